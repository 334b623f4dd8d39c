"""The kernel protocol, and the kernels of the built-in problems."""
