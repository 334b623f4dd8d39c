"""Exact derivatives and their bounds for a plain NumPy function, by calling it on Taylor series."""
