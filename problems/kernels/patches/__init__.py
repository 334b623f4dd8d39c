"""Spots that each reach a small patch of an image."""
