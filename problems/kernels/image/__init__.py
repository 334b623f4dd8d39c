"""Gaussian spots on pixels, whose inner loops are compiled."""
