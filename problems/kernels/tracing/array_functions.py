"""NumPy's functions of whole arrays, for traced ones."""

import functools
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from problems.kernels.tracing import elementary, numbers
from problems.kernels.tracing.traced_array import Traced, number_of, refusal, root

Function = Callable[..., Any]

_PLACING: tuple[Function, ...] = (
    *(np.reshape, np.ravel, np.transpose, np.moveaxis, np.swapaxes, np.squeeze, np.expand_dims),
    *(np.atleast_1d, np.atleast_2d, np.atleast_3d, np.broadcast_to, np.tile, np.repeat, np.roll),
    *(np.flip, np.fliplr, np.flipud, np.take, np.delete, np.diagonal, np.copy, np.fft.fftshift),
)
_JOINING: tuple[Function, ...] = (
    *(np.stack, np.concatenate, np.hstack, np.vstack, np.dstack, np.column_stack),
)
_BILINEAR: tuple[Function, ...] = (np.dot, np.outer, np.inner, np.tensordot, np.kron)


def _place(function: Function, array: Traced, *arguments: Any, **options: Any) -> Traced:
    return array.moved(lambda entries: function(entries, *arguments, **options))


def _join(function: Function, arrays: Any, *arguments: Any, **options: Any) -> Traced:
    operands = [number_of(array) for array in arrays]
    return Traced(numbers.gather(lambda *parts: function(parts, *arguments, **options), operands))


def _add_up(function: Function, array: Any, axis: Any = None, **options: Any) -> Traced:
    if unknown := options.keys() - {"keepdims"}:
        raise refusal(f"{function.__name__} with {', '.join(unknown)}=")
    return Traced(numbers.gather(lambda a: function(a, axis, **options), [number_of(array)]))


def _contract(function: Function, first: Any, second: Any, *rest: Any, **options: Any) -> Traced:
    def bilinear(left: Any, right: Any) -> Any:
        return function(left, right, *rest, **options)

    return Traced(numbers.contract(bilinear, number_of(first), number_of(second)))


def _split(function: Function, array: Traced, places: Any, axis: int = 0) -> list[Traced]:
    pieces = function(np.arange(array.shape[axis]), places)
    return [_place(np.take, array, piece, axis) for piece in pieces]


def _einsum(subscripts: str, *operands: Any, optimize: Any = None) -> Traced:
    """Two operands at a time."""
    if len(operands) == 1:
        return Traced(numbers.gather(lambda a: np.einsum(subscripts, a), [number_of(*operands)]))
    if len(operands) == 2:
        return _contract(functools.partial(np.einsum, subscripts), *operands)
    sources, arrow, target = subscripts.replace(" ", "").partition("->")
    if not arrow:
        raise refusal("einsum of three arrays without ->")
    first, second, *rest = sources.split(",")
    indices = dict.fromkeys(re.findall(r"\.\.\.|\w", first + second))
    kept = "".join(index for index in indices if index in "".join([*rest, target, "..."]))
    pair = np.einsum(f"{first},{second}->{kept}", *operands[:2])
    result: Traced = np.einsum(f"{','.join([kept, *rest])}->{target}", pair, *operands[2:])
    return result


def _prod(array: Traced, axis: int, keepdims: bool = False) -> Any:
    total = functools.reduce(operator.mul, _place(np.moveaxis, array, axis, 0))
    return np.expand_dims(total, axis) if keepdims else total


def _diff(array: Any, n: int = 1, axis: int = -1) -> Any:
    before = (slice(None),) * (axis % array.ndim)
    for _ in range(n):
        array = array[(*before, slice(1, None))] - array[(*before, slice(-1))]
    return array


def _norm(array: Traced, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Traced:
    if ord is not None and (ord != 2 or not isinstance(axis, int)):
        raise refusal(f"norm with ord={ord}")
    return root(_add_up(np.sum, abs(array) ** 2, axis, keepdims=keepdims).number)


def _where(condition: Any, first: Any, second: Any) -> Traced:
    """Smooth, where the condition does not depend on the points."""
    operands = [number_of(first), number_of(second)]
    return Traced(numbers.gather(functools.partial(np.where, np.asarray(condition)), operands))


def _like(function: Function, array: Traced, *arguments: Any, **options: Any) -> Traced:
    return Traced(
        numbers.constant(function(np.zeros(array.shape, array.dtype), *arguments, **options))
    )


def _angle(z: Traced) -> Traced:
    return Traced(numbers.angle(z.imag.number, z.real.number))


def _transform(
    function: Function, array: Traced, n: Any = None, axis: int = -1, norm: Any = None
) -> Any:
    matrix = function(np.eye(array.shape[axis]), n, norm=norm)
    return np.moveaxis(_place(np.moveaxis, array, axis, -1) @ matrix, -1, axis)


def _each(rule: Function, *functions: Function) -> dict[Function, Function]:
    return {function: functools.partial(rule, function) for function in functions}


FUNCTIONS: dict[Function, Function] = {
    **_each(_place, *_PLACING),
    **_each(_join, *_JOINING),
    **_each(_add_up, np.sum, np.mean, np.cumsum),
    **_each(_contract, *_BILINEAR),
    **_each(_transform, np.fft.fft, np.fft.ifft, np.fft.rfft),
    **_each(_split, np.split, np.array_split),
    **_each(_like, np.zeros_like, np.ones_like, np.full_like),
    np.empty_like: functools.partial(_like, np.zeros_like),
    np.hsplit: lambda array, places: _split(np.split, array, places, min(array.ndim - 1, 1)),
    np.append: lambda array, values, axis: _join(np.concatenate, [array, values], axis),
    np.einsum: _einsum,
    np.prod: _prod,
    np.diff: _diff,
    np.linalg.norm: _norm,
    np.where: _where,
    np.angle: _angle,
    np.sinc: lambda x: Traced(numbers.compose(elementary.SINC, x.number)),
    np.polyval: lambda factors, x: functools.reduce(lambda total, c: total * x + c, factors, 0 * x),
    np.iscomplexobj: lambda array: array.dtype.kind == "c",
    np.isrealobj: lambda array: array.dtype.kind != "c",
    **{
        function: operator.attrgetter(function.__name__)
        for function in (np.real, np.imag, np.shape, np.ndim, np.size)
    },
}
