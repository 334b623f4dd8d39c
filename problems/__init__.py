"""What is solved: min F(Ku) + alpha |u| over measures, and proofs of how well."""

from problems.certification.certificate import Certificate, certify, zero_threshold
from problems.checks import InputError
from problems.constants import Constants
from problems.domain import Domain
from problems.instances import get
from problems.kernels.any_spot.kernel import PatchKernel
from problems.kernels.base import Kernel
from problems.kernels.columns import Columns
from problems.kernels.gram import BandedGram, DenseGram, Gram
from problems.kernels.patches.patches import Patches
from problems.kernels.product import ProductKernel
from problems.kernels.prover import Prover
from problems.loss import Loss, PoissonLoss, PseudoHuberLoss, SquaredLoss
from problems.measure import Measure
from problems.measured.building import from_arrays
from problems.measured.components import components
from problems.problem import Problem

__all__ = [
    "BandedGram",
    "Certificate",
    "Columns",
    "Constants",
    "DenseGram",
    "Domain",
    "Gram",
    "InputError",
    "Kernel",
    "Loss",
    "Measure",
    "PatchKernel",
    "Patches",
    "PoissonLoss",
    "Problem",
    "ProductKernel",
    "Prover",
    "PseudoHuberLoss",
    "SquaredLoss",
    "certify",
    "components",
    "from_arrays",
    "get",
    "zero_threshold",
]
