"""Gaussian spots on the pixels of an image, in compiled loops."""
