"""Speed with the parameters given, against the fastest alternative and against the machine's own limit."""
