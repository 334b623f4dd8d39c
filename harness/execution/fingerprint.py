"""A digest of a Python object and its code, which is the same in the next process.

A pickle is not: it holds the temporary file names of a notebook's cells, and random ids of classes.
"""

import dis
import functools
import sys
import types
from collections.abc import Iterator
from typing import Any

import cloudpickle
import numpy as np

from harness.files.naming import digest

_INCIDENTAL = {
    *("__dict__", "__weakref__", "__doc__", "__slotnames__", "__firstlineno__", "_abc_impl"),
    *("__dataclass_fields__", "__dataclass_params__"),  # the generated methods show them
}


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _is_importable(thing: Any) -> bool:
    found: Any = None if thing.__module__ == "__main__" else sys.modules.get(thing.__module__)
    for name in thing.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is thing


class Fingerprint:
    """`modules` are those that the object takes code from; the digest has only their names."""

    def __init__(self, thing: object) -> None:
        self.modules: set[str] = set()
        self._seen: dict[int, tuple[int, object]] = {}
        try:
            self.digest = self._of(thing)
        except (RecursionError, ValueError):  # a pickle errs only towards running again
            self.digest = digest(cloudpickle.dumps(thing))

    def _of(self, thing: Any) -> str:
        if thing is None or type(thing) in (bool, int, float, complex, str, bytes):
            return digest(type(thing).__name__, thing)
        if type(thing) is tuple:  # equal tuples are one object or two, as it happens
            return digest("tuple", *map(self._of, thing))
        if id(thing) in self._seen:
            return digest("again", self._seen[id(thing)][0])
        self._seen[id(thing)] = len(self._seen), thing
        if isinstance(thing, set | frozenset):
            return digest("set", *sorted(Fingerprint(item).digest for item in thing))
        return digest(type(thing).__name__, *map(self._of, self._parts(thing)))

    def _parts(self, thing: Any) -> list[Any]:
        if type(thing) is list:
            return thing
        if type(thing) in (dict, types.MappingProxyType):
            return list(thing.items())
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            return [str(thing.dtype), thing.shape, thing.tobytes()]
        if isinstance(thing, types.ModuleType):
            self.modules.add(thing.__name__)
            return [thing.__name__]
        if isinstance(thing, types.CodeType):
            counts = thing.co_argcount, thing.co_kwonlyargcount, thing.co_exceptiontable
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames, counts]
        if isinstance(thing, type | types.FunctionType):
            return self._definition(thing)
        if isinstance(thing, property):
            return [thing.fget, thing.fset]
        if isinstance(thing, functools.cached_property):
            return [thing.func]
        if "__wrapped__" in dir(thing):  # compiled or cached, and defined by what it wraps
            return [thing.__wrapped__, getattr(thing, "targetoptions", None)]
        try:
            reduced = thing.__reduce_ex__(4)
        except Exception:
            return [cloudpickle.dumps(thing)]
        if isinstance(reduced, str):
            return [reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _definition(self, thing: Any) -> list[Any]:
        if _is_importable(thing) or str(thing.__module__) in sys.stdlib_module_names - {"__main__"}:
            self.modules.add(thing.__module__)
            return [thing.__module__, thing.__qualname__]
        if isinstance(thing, type):
            members = [item for item in vars(thing).items() if item[0] not in _INCIDENTAL]
            return [thing.__qualname__, thing.__bases__, sorted(members, key=lambda item: item[0])]
        names = []
        for instruction in _instructions(thing.__code__):
            if instruction.opname == "IMPORT_NAME":
                self.modules.add(imported := instruction.argval)
            elif instruction.opname == "IMPORT_FROM":
                self.modules.add(f"{imported}.{instruction.argval}")
            elif instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                names.append(instruction.argval)
        used = [
            (name, thing.__globals__[name])
            for name in dict.fromkeys(names)
            if name in thing.__globals__
        ]
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used]
