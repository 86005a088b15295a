"""How often an answer is right, and whether a wrong one warns, on every kind of problem that we have."""
