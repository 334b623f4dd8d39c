"""Numba, set up once. Only a kernel on an image imports it."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from problems.kernels.patches.code_cache import CodeCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, but NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def compiled(signature: str | None = None) -> Callable[[Function], Function]:
    """With a signature it compiles at once, and so never on a method's clock.

    `vector`, `matrix`, `table3`, `table4` and `indices` are contiguous; `const_` is read-only.
    """
    types = {"f8": numba.float64, "i8": numba.int64, "flag": numba.boolean}
    for name, axes in {"vector": 1, "matrix": 2, "table3": 3, "table4": 4, "indices": 1}.items():
        types[name] = numba.types.Array(types["i8" if name == "indices" else "f8"], axes, "C")
        types[f"const_{name}"] = types[name].copy(readonly=True)

    def decorate(function: Function) -> Function:
        if numba.config.DISABLE_JIT:
            return function
        dispatcher = numba.njit(**_OPTIONS)(function)
        dispatcher._cache = CodeCache(dispatcher)
        if signature:
            dispatcher.compile(tuple(types[name] for name in signature.split()))
            dispatcher.disable_compile()
        return cast(Function, dispatcher)

    return decorate
