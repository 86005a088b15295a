"""adelie, without its side effect on this process.

Importing it tells OpenMP to pin threads. That confines this thread to one core, and so every server that it starts.
"""

import os

_CORES = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None

import adelie  # noqa: E402

os.environ.pop("OMP_PROC_BIND", None)
if _CORES:
    os.sched_setaffinity(0, _CORES)

__all__ = ["adelie"]
