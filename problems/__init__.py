"""What is solved: min F(Ku) + alpha |u| over measures, and proofs of how well."""

from problems.certification.certificate import Certificate, certify, zero_threshold
from problems.checks import InputError
from problems.constants import Constants
from problems.design import design_problem
from problems.domain import Domain
from problems.instances import get
from problems.kernels.any_spot.kernel import PatchKernel
from problems.kernels.base import Kernel
from problems.kernels.columns import Columns
from problems.kernels.gram import BandedGram, DenseGram, Gram
from problems.kernels.patches.patches import Patches
from problems.kernels.product import ProductKernel
from problems.kernels.prover import Prover
from problems.kernels.tabulated import Tabulated
from problems.kernels.vectors.kernel import VectorKernel
from problems.loss import Loss, PoissonLoss, PseudoHuberLoss, SquaredLoss
from problems.measure import Measure
from problems.measured.building import from_arrays
from problems.measured.components import components
from problems.problem import Problem
from problems.statistical_losses import AOptimalLoss, DOptimalLoss, MixtureLoss

__all__ = [
    "AOptimalLoss",
    "BandedGram",
    "Certificate",
    "Columns",
    "Constants",
    "DOptimalLoss",
    "DenseGram",
    "Domain",
    "Gram",
    "InputError",
    "Kernel",
    "Loss",
    "Measure",
    "MixtureLoss",
    "PatchKernel",
    "Patches",
    "PoissonLoss",
    "Problem",
    "ProductKernel",
    "Prover",
    "PseudoHuberLoss",
    "SquaredLoss",
    "Tabulated",
    "VectorKernel",
    "certify",
    "components",
    "design_problem",
    "from_arrays",
    "get",
    "zero_threshold",
]
