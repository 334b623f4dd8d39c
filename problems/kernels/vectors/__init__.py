"""Weights that are vectors, and the two scalar views of them that methods and proofs use."""
