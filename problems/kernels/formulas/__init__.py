"""The built-in kernels, written against the public contract like anyone's."""
