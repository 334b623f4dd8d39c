"""NumPy's functions of whole arrays, for traced ones."""

import functools
import math
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from problems.kernels.tracing import branches, elementary, numbers
from problems.kernels.tracing.numbers import Complex, Untraceable
from problems.kernels.tracing.rules import RULES
from problems.kernels.tracing.series import Series
from problems.kernels.tracing.traced_array import (
    HANDLERS,
    Traced,
    number_of,
    refusal,
    require_fixed_order,
    root,
    whole_type,
    written,
)

Function = Callable[..., Any]
ROUNDING = 1e-14  # of a periodic table's range, by which its two ends may differ

_PLACING: tuple[Function, ...] = (
    *(np.reshape, np.ravel, np.transpose, np.moveaxis, np.swapaxes, np.squeeze, np.expand_dims),
    *(np.atleast_1d, np.atleast_2d, np.atleast_3d, np.broadcast_to, np.tile, np.repeat, np.roll),
    *(np.flip, np.fliplr, np.flipud, np.take, np.delete, np.diagonal, np.copy, np.fft.fftshift),
)
_JOINING: tuple[Function, ...] = (
    *(np.stack, np.concatenate, np.hstack, np.vstack, np.dstack, np.column_stack),
)
_BILINEAR: tuple[Function, ...] = (np.dot, np.outer, np.inner, np.tensordot, np.kron)
_FOR_ANY_TYPE = {*_PLACING, np.where, np.select, np.all, np.any, np.shape, np.ndim, np.size}
_FOR_ANY_TYPE |= {np.zeros_like, np.ones_like, np.full_like, np.empty_like}
_PLACE_OF_OUT: dict[Function, int] = {np.take: 3, np.clip: 3}
_PLACE_OF_OUT |= dict.fromkeys((np.dot, np.outer, np.stack, np.concatenate), 2)


def _place(function: Function, array: Traced, *arguments: Any, **options: Any) -> Traced:
    require_fixed_order(*arguments, *options.values())
    return array.moved(lambda entries: function(entries, *arguments, **options))


def _join(function: Function, arrays: Any, *arguments: Any, **options: Any) -> Traced:
    operands = [number_of(array) for array in arrays]
    if any(type(array) is Traced and array.whole is not None for array in arrays):
        raise refusal(f"{function.__name__} of truth values or integers")
    return Traced(numbers.gather(lambda *parts: function(parts, *arguments, **options), operands))


def _add_up(function: Function, array: Any, axis: Any = None, **options: Any) -> Traced:
    if unknown := options.keys() - {"keepdims"}:
        raise refusal(f"{function.__name__} with {', '.join(unknown)}=")
    return Traced(numbers.gather(lambda a: function(a, axis, **options), [number_of(array)]))


def _contract(function: Function, first: Any, second: Any, *rest: Any, **options: Any) -> Traced:
    def bilinear(left: Any, right: Any) -> Any:
        return function(left, right, *rest, **options)

    return Traced(numbers.contract(bilinear, number_of(first, False), number_of(second, False)))


def _split(function: Function, array: Traced, places: Any, axis: int = 0) -> list[Traced]:
    before = (slice(None),) * (axis % array.ndim)
    pieces = function(np.arange(array.shape[axis]), places)
    return [array[(*before, slice(p[0], p[-1] + 1) if len(p) else slice(0))] for p in pieces]


def _einsum(subscripts: str, *operands: Any, optimize: Any = None) -> Traced:
    """Two operands at a time."""
    if len(operands) == 1:
        alone = functools.partial(np.einsum, subscripts)  # a view, unless it adds up
        return Traced(numbers.gather(alone, [operands[0].number])).picked_from(operands[0], alone)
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


def _fold(function: Function, array: Traced, axis: int, keepdims: bool = False) -> Any:
    total = functools.reduce(function, _place(np.moveaxis, array, axis, 0)).copy()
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
    truth = condition if type(condition) is Traced else np.asarray(condition)
    chosen = number_of(truth if truth.dtype == bool else truth != 0)
    number = branches.choose(chosen, number_of(first), number_of(second))
    return Traced(number, None, whole_type(first, second))


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist))):
        default = _where(condition, choice, default)
    return default


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    clipped = np.positive(a)
    for limit, hold in zip((a_min, min, a_max, max), [np.maximum] * 2 + [np.minimum] * 2):
        clipped = clipped if limit is None else hold(clipped, limit)
    return clipped


def _interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    place, nodes, table = map(number_of, (x, xp, fp))
    if type(table) is Complex:
        real, imag = (
            _interp(x, xp, part(fp), left and part(left), right and part(right), period)
            for part in (np.real, np.imag)
        )
        return real + 1j * imag
    if isinstance(nodes, Series) or isinstance(table, Series):
        raise Untraceable("interpolates in a table that depends on its argument")
    if period is not None:
        nodes, table = _unrolled(nodes, table, abs(period), *numbers.ends(place))
        left = right = None
    if not (np.diff(nodes) > 0).all():
        raise Untraceable("interpolates between nodes that do not rise")
    found = Traced(branches.interpolate(place, nodes, table))
    found = found if left is None or left == table[0] else _where(x < nodes[0], left, found)
    return found if right is None or right == table[-1] else _where(x > nodes[-1], right, found)


def _unrolled(nodes: Any, table: Any, period: float, low: Any, high: Any) -> tuple[Any, Any]:
    """A periodic table, repeated over all of a range."""
    order = np.argsort(nodes % period)
    turns = np.arange(math.floor(np.min(low) / period) - 1, math.floor(np.max(high) / period) + 2)
    nodes = (period * turns[:, None] + (nodes % period)[order]).ravel()
    table = np.tile(table[order], len(turns))
    jumps = np.abs(np.diff(table)) > ROUNDING * np.ptp(table)
    kept = np.append(True, (np.diff(nodes) > 0) | jumps)
    return nodes[kept], table[kept]


def fillable(array: Any) -> Any:
    """A new array, as one to which traced numbers can be written."""
    if type(array) is np.ndarray and array.dtype in (float, complex):
        return Traced(numbers.constant(array, copy=False))
    return array


def _like(function: Function, array: Traced, *arguments: Any, **options: Any) -> Any:
    return fillable(function(np.zeros(array.shape, array.dtype), *arguments, **options))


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
    np.prod: functools.partial(_fold, operator.mul),
    np.all: functools.partial(_fold, np.logical_and),
    np.any: functools.partial(_fold, np.logical_or),
    **dict.fromkeys((np.max, np.amax), functools.partial(_fold, np.maximum)),
    **dict.fromkeys((np.min, np.amin), functools.partial(_fold, np.minimum)),
    np.diff: _diff,
    np.linalg.norm: _norm,
    np.where: _where,
    np.select: _select,
    np.clip: _clip,
    np.interp: _interp,
    np.i0: lambda x: Traced(RULES["i0"](x.number)),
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


def _call(function: Function, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if len(arguments) > _PLACE_OF_OUT.get(function, len(arguments)):
        raise refusal(function.__name__)
    if function not in _FOR_ANY_TYPE:
        for argument in arguments:
            if type(argument) is Traced and argument.whole is not None:
                raise refusal(f"{function.__name__} of truth values or integers")
    out = options.pop("out", None)
    result = FUNCTIONS[function](*arguments, **options)
    return result if out is None else written(out, result)


HANDLERS.update({function: functools.partial(_call, function) for function in FUNCTIONS})
