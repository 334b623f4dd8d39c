"""The schedule of Levenberg and Marquardt's damping, relative to the matrix's diagonal."""

LEAST_DAMPING, MOST_DAMPING = 1e-14, 1e8
STIFFENING, RELIEF = 30.0, 10.0  # after a refused step, and after a good one
MAX_STEPS = 30

# The first damping, and the least after a refused step. Among spots only a close pair spoils a
# step, and a light damping does not stop it.
CURVE_DAMPINGS, SPOTS_DAMPINGS = (1e-5, 1e-9), (LEAST_DAMPING, 1e-3)
