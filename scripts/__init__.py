"""Scripts that remake the figures in the docs."""
