"""The command `solve`: from a user's file to components, a verdict and a page."""
