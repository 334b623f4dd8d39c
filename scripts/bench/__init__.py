"""Benchmarks across commits, by asv; docs/benchmarks.md says how to use them."""
