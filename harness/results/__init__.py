"""The result folder: its records, writing, loading, comparing, statistics."""
