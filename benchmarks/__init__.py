"""Benchmarks for asv, and `python -m benchmarks.targets` for the project's speed targets."""
