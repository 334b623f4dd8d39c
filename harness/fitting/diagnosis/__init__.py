"""The verdict on a fit: each reason to doubt it, with what to try."""
