"""A kernel as the name of a formula and some numbers, which a file can hold."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec, TypeVar

if TYPE_CHECKING:
    from problems.kernels.base import Kernel

P = ParamSpec("P")
K = TypeVar("K", bound="Kernel")

FORMULAS: dict[str, Callable[..., "Kernel"]] = {}


class Recipe(NamedTuple):
    formula: str
    parameters: dict[str, Any]


def formula(build: Callable[P, K]) -> Callable[P, K]:
    """Kernels that `build` makes remember its name and arguments, which are the stored format."""
    signature = inspect.signature(build)

    @functools.wraps(build)
    def remembering(*args: P.args, **kwargs: P.kwargs) -> K:
        kernel, given = build(*args, **kwargs), signature.bind(*args, **kwargs)
        given.apply_defaults()
        kernel._recipe = Recipe(build.__name__, dict(given.arguments))
        return kernel

    FORMULAS[build.__name__] = remembering
    return remembering
