"""The driver with its clock and counters, and the ways to call it."""
