"""The schedule of Levenberg and Marquardt's damping, relative to the matrix's diagonal."""

LEAST_DAMPING, FIRST_DAMPING, MOST_DAMPING = 1e-14, 1e-5, 1e8
# The least after a refused step. Among spots a close pair is to blame, which less does not stop.
RETRY_DAMPING, SPOTS_RETRY_DAMPING = 1e-9, 1e-3
STIFFENING, RELIEF = 30.0, 10.0  # after a refused step, and after a good one
MAX_STEPS = 30
