"""NumPy's makers of arrays ask no argument how to do it, so a trace needs stand-ins for them."""

import functools
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from problems.kernels.tracing import numbers
from problems.kernels.tracing.traced_array import Traced


def _holds_traced(entries: Any) -> bool:
    if isinstance(entries, list | tuple):
        return any(map(_holds_traced, entries))
    return type(entries) is Traced


def _converted(plain: Callable[..., Any], entries: Any, dtype: Any = None, **options: Any) -> Any:
    if not _holds_traced(entries):
        return plain(entries, dtype, **options)
    if type(entries) is not Traced:
        entries = np.stack([_converted(np.asarray, entry) for entry in entries])
    entries = entries[(None,) * (options.get("ndmin", 0) - entries.ndim)]
    return entries if dtype is None else entries.astype(dtype)


def _fillable(plain: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    array = plain(*arguments, **options)
    return Traced(numbers.constant(array)) if array.dtype in (float, complex) else array


class _NumPy:
    array, asarray, asanyarray, ascontiguousarray = (
        staticmethod(functools.partial(_converted, plain))
        for plain in (np.array, np.asarray, np.asanyarray, np.ascontiguousarray)
    )
    zeros, empty, ones, full = (
        staticmethod(functools.partial(_fillable, plain))
        for plain in (np.zeros, np.zeros, np.ones, np.full)
    )

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)


def _rebound(function: Any, seen: dict[int, Any]) -> Any:
    """A copy of a function, and of those of its file that it calls, with the stand-in for NumPy."""
    if isinstance(function, types.MethodType):
        return types.MethodType(_rebound(function.__func__, seen), function.__self__)
    if isinstance(function, functools.partial):
        return functools.partial(_rebound(function.func, seen), *function.args, **function.keywords)
    if not isinstance(function, types.FunctionType):
        return function
    if id(function) in seen:
        return seen[id(function)]
    names = dict(function.__globals__)
    cells = tuple(types.CellType(cell.cell_contents) for cell in function.__closure__ or ())
    twin = types.FunctionType(function.__code__, names, None, function.__defaults__, cells)
    twin.__kwdefaults__, seen[id(function)] = function.__kwdefaults__, twin

    def swapped(value: Any) -> Any:
        is_helper = (
            isinstance(value, types.FunctionType) and value.__globals__ is function.__globals__
        )
        return _NumPy() if value is np else _rebound(value, seen) if is_helper else value

    names.update({name: swapped(names[name]) for name in _names(function.__code__) & names.keys()})
    for cell in cells:
        cell.cell_contents = swapped(cell.cell_contents)
    return twin


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(part) for part in code.co_consts if isinstance(part, types.CodeType))
    return set(code.co_names).union(*inner)


def _call_rebound(function: Callable[[Any], Any], points: Any) -> Any:
    return _rebound(function, {})(points)  # anew each time, so that it sees what the original sees


def with_stand_in(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The function as if its `np.array`, `np.zeros` and their kin could hold traced numbers."""
    return functools.partial(_call_rebound, function)
