"""Steps that move atoms and weights together."""
