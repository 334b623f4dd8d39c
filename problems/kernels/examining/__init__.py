"""What is found out about a kernel from its values alone."""
