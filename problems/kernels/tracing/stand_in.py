"""A twin of a function to trace in its place.

The twin has its own copies of the variables that the function could store a traced array in. And
as NumPy's makers of arrays ask no argument how to do it, it may have a stand-in for `np`.
"""

import contextlib
import copy
import functools
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from problems.kernels.tracing.array_functions import fillable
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
    if dtype is not None:
        entries = entries.astype(dtype, copy=False)
    return entries.moved(functools.partial(plain, **options))


def _made(plain: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    return fillable(plain(*arguments, **options))


class _NumPy:
    array, asarray, asanyarray, ascontiguousarray = (
        staticmethod(functools.partial(_converted, plain))
        for plain in (np.array, np.asarray, np.asanyarray, np.ascontiguousarray)
    )
    zeros, empty, ones, full, zeros_like, empty_like, ones_like, full_like = (
        staticmethod(functools.partial(_made, getattr(np, name + kin)))
        for kin in ("", "_like")
        for name in ("zeros", "zeros", "ones", "full")
    )

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)


@functools.lru_cache(maxsize=256)
def _names(code: types.CodeType) -> frozenset[str]:
    inner = (_names(part) for part in code.co_consts if isinstance(part, types.CodeType))
    return frozenset(code.co_names).union(*inner)


class _Twins:
    """Copies of a function, and of the functions and objects of its file that it reaches."""

    def __init__(self, numpy: Any) -> None:
        self._numpy = numpy
        self._made: dict[int, Any] = {}

    def of_callable(self, function: Any) -> Any:
        if isinstance(function, types.FunctionType):
            return self._of_function(function)
        if isinstance(function, types.MethodType):
            owner = self._of_object(function.__self__)
            return types.MethodType(self.of_callable(function.__func__), owner)
        if isinstance(function, functools.partial):
            given = (self.of_callable(part) if callable(part) else part for part in function.args)
            return functools.partial(self.of_callable(function.func), *given, **function.keywords)
        if isinstance(call := type(function).__call__, types.FunctionType):
            return self.of_callable(types.MethodType(call, function))
        return function

    def _of_value(self, value: Any, module: str | None) -> Any:
        if value is np:
            return self._numpy
        if id(value) in self._made:
            return self._made[id(value)]
        if isinstance(value, dict | list):
            return self._made.setdefault(id(value), copy.copy(value))
        if isinstance(value, types.FunctionType):
            is_helper = value.__globals__.get("__name__") == module
            return self._of_function(value) if is_helper else value
        if type(value) is types.SimpleNamespace or type(value).__module__ == module:
            return self._of_object(value)
        return value

    def _of_function(self, function: types.FunctionType) -> Any:
        if id(function) in self._made:
            return self._made[id(function)]
        names, module = dict(function.__globals__), function.__globals__.get("__name__")
        closure = function.__closure__ or ()
        cells = tuple(self._made.setdefault(id(cell), types.CellType()) for cell in closure)
        twin = types.FunctionType(function.__code__, names, None, None, cells)
        self._made[id(function)] = twin
        vars(twin).update(vars(function))
        twin.__defaults__ = tuple(self._of_value(x, module) for x in function.__defaults__ or ())
        twin.__kwdefaults__ = function.__kwdefaults__
        for name in _names(function.__code__) & names.keys():
            names[name] = self._of_value(names[name], module)
        for cell, original in zip(cells, closure):
            with contextlib.suppress(ValueError):  # a variable that has no value yet
                cell.cell_contents = self._of_value(original.cell_contents, module)
        return twin

    def _of_object(self, thing: Any) -> Any:
        if id(thing) in self._made or isinstance(thing, type) or not hasattr(thing, "__dict__"):
            return self._made.get(id(thing), thing)
        # A copy's finaliser would close what the original still needs.
        twin = self._made[id(thing)] = thing if hasattr(thing, "__del__") else copy.copy(thing)
        if twin is thing:
            return thing
        module, own = type(thing).__module__, vars(twin)
        own.update({name: self._of_value(value, module) for name, value in own.items()})
        for base in type(thing).__mro__:
            for name, member in vars(base).items() if base.__module__ == module else ():
                if isinstance(member, types.FunctionType) and getattr(type(thing), name) is member:
                    own.setdefault(name, functools.partial(self._call_method, member, twin))
        return twin

    def _call_method(self, method: Any, /, *arguments: Any, **options: Any) -> Any:
        return self._of_function(method)(*arguments, **options)


def _call_twin(function: Callable[[Any], Any], makes_arrays: bool, points: Any) -> Any:
    # Anew each time, so that it sees what the original sees.
    return _Twins(_NumPy() if makes_arrays else np).of_callable(function)(points)


def twins(function: Callable[[Any], Any]) -> list[Callable[[Any], Any]]:
    """One with NumPy itself, and one whose `np.array`, `np.zeros` and their kin can be traced."""
    return [functools.partial(_call_twin, function, makes) for makes in (False, True)]
