"""NumPy's rules of aliasing, for arrays whose contents are immutable numbers.

An array that was picked from another remembers how. Once either changes, NumPy itself is asked
whether the two share their memory. Where that depends on the layout in memory, which a trace does
not know, the contents of the other one are unknown, and the trace ends if they are read.
"""

from collections.abc import Callable
from typing import Any, Literal, Self

import numpy as np

from problems.kernels.tracing import numbers
from problems.kernels.tracing.numbers import Complex, Number, Untraceable
from problems.kernels.tracing.terms import Shape

Placing = Callable[[Any], Any]


class Unknown:
    """Contents that a write may or may not have changed."""


def _sharing(placing: Placing | None, shape: Shape) -> Literal["view", "copy", "either"]:
    if placing is None:
        return "either"
    corner: Any = (*map(slice, shape), ..., 0)
    scattered = np.zeros([*(length + 1 for length in shape), 2])[corner]
    layouts = np.zeros(shape), np.zeros(shape, order="F"), scattered
    shared = [np.may_share_memory(placing(layout), layout) for layout in layouts]
    return "view" if all(shared) else "either" if any(shared) else "copy"


class Aliased:
    """A number that can be replaced, in step with the arrays that share its memory.

    A root remembers its `square`: a distance is not smooth at zero, but its even powers are.
    `whole` is the type of an array of truth values or integers.
    """

    __slots__ = ("_number", "_origin", "_source", "_square", "whole")

    def __init__(
        self,
        number: Number,
        square: Callable[[], Number] | None = None,
        whole: np.dtype[Any] | None = None,
    ) -> None:
        self._number, self._square, self.whole = number, square, whole
        self._origin: tuple[Aliased, Placing | None, Shape] | None = None

    def picked_from(self, parent: "Aliased", placing: Placing | None) -> Self:
        """Without a `placing`, it is not known which entries the two share."""
        self._source = parent._contents()
        self._origin = parent, placing, numbers.shape_of(self._source)
        return self

    @property
    def number(self) -> Number:
        number = self._number if self._origin is None else self._contents()
        if type(number) is Unknown:
            raise Untraceable(
                "writes to an array and then reads another that may or may not share its memory, "
                "as after reshape or ravel"
            )
        return number

    @property
    def square(self) -> Callable[[], Number] | None:
        self._contents()
        return self._square

    def _contents(self) -> Number:
        if self._origin is None or (source := self._origin[0]._contents()) is self._source:
            return self._number
        _, placing, shape = self._origin
        if (sharing := _sharing(placing, shape)) == "copy":
            self._origin = None
            return self._number
        if placing and sharing == "view" and type(source) is not Unknown:
            self._number = numbers.move(placing, source)
        else:
            self._number = Unknown()
        self._source, self._square = source, None
        return self._number

    def write(self, number: Number) -> None:
        """Replace all entries by a number of the same shape."""
        if type(number) is Complex and type(self.number) is not Complex:
            raise Untraceable("writes complex numbers to a real array")
        if type(number) is not Unknown and type(self._number) is Complex:
            number = numbers.as_complex(number)
        self._number, self._square = number, None
        if self._origin is None:
            return
        parent, placing, shape = self._origin
        if (sharing := _sharing(placing, shape)) == "copy":
            self._origin = None
            return
        if placing and sharing == "view" and type(number) is not Unknown:
            parent.write(overwritten(parent.number, placing, ..., number))
        else:
            parent.write(Unknown())
        self._source = parent._contents()


def overwritten(target: Number, placing: Placing, key: Any, source: Number) -> Number:
    """A copy of `target` after `placing(target)[key] = source`."""

    def put(old: Any, new: Any) -> Any:
        changed = np.array(old)
        placing(changed)[key] = new
        return changed

    return numbers.gather(put, [target, source])
