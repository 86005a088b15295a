"""Trials of the service under faults and load.

Each raises `Broken` when the service breaks a promise, and otherwise returns what it measured.
`benches/run faults` runs them at full size, and `tests/e2e/test_reliability.py` briefly.
"""
