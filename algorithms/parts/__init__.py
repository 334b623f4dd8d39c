"""The steps and searches from which the algorithms are assembled."""
