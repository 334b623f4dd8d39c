"""The schedule of Levenberg and Marquardt's damping, relative to the matrix's diagonal."""

LEAST_DAMPING, FIRST_DAMPING, MOST_DAMPING = 1e-14, 1e-5, 1e8
RETRY_DAMPING = 1e-9  # the least after a refused step
STIFFENING, RELIEF = 30.0, 10.0  # after a refused step, and after a good one
MAX_STEPS = 30
