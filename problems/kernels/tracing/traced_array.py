"""The stand-in for an array that a traced function is called on."""

from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from problems.kernels.tracing import branches, numbers
from problems.kernels.tracing.numbers import Complex, Number, Untraceable
from problems.kernels.tracing.rules import COMPARISONS, LOGIC, RULES
from problems.kernels.tracing.terms import Shape
from problems.kernels.tracing.views import Aliased, Placing, Unknown, overwritten

TRUTH = np.dtype(bool)
HANDLERS: dict[Any, Callable[..., Any]] = {}  # for NumPy's functions, from array_functions
_REDUCTIONS: dict[str, Any] = {"add": np.sum, "multiply": np.prod}
_REDUCTIONS |= {"maximum": np.max, "minimum": np.min}
_METHODS = {
    *("sum", "mean", "prod", "cumsum", "dot", "max", "min", "all", "any", "clip"),
    *("squeeze", "swapaxes", "repeat", "take", "ravel"),
}


def refusal(name: str) -> Untraceable:
    return Untraceable(f"uses {name}, which cannot be traced")


def number_of(operand: Any, copy: bool = True) -> Number:
    if type(operand) is Traced:
        return operand.number
    if type(operand) in (float, int):
        return float(operand)
    if isinstance(operand, list | tuple) and any(type(item) is Traced for item in operand):
        return number_of(np.stack(operand))
    return numbers.constant(operand, copy)


def whole_type(*operands: Any) -> np.dtype[Any] | None:
    """The type that NumPy gives to a mixture of these, unless it is a float or a complex."""
    typed = (np.asarray(x) if isinstance(x, list | tuple) else x for x in operands)
    mixed = np.result_type(*[x.dtype if type(x) is Traced else x for x in typed])
    if mixed not in (bool, int, float, complex):
        raise refusal(f"numbers of the type {mixed}")
    return None if mixed.kind in "fc" else mixed


def require_fixed_order(*options: Any) -> None:
    if any(type(option) is str and option.upper() in ("A", "K") for option in options):
        raise refusal("the order of an array in memory")


def _operator(name: str, reflected: bool = False) -> Callable[["Traced", Any], "Traced"]:
    """NumPy's dispatch would cost more than the arithmetic of a small batch."""
    return lambda self, other: _call(name, (other, self) if reflected else (self, other), {})


class Traced(Aliased, NDArrayOperatorsMixin):
    """A number behind NumPy's protocols."""

    __slots__ = ()

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __pow__ = _operator("power")

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any
    ) -> Any:
        name = ufunc.__name__
        if method == "reduce" and name in _REDUCTIONS and out is None:
            return _REDUCTIONS[name](*inputs, **{"axis": 0} | options)
        if method == "outer":
            first, second = (x if type(x) is Traced else np.asarray(x) for x in inputs)
            inputs = first[(..., *[None] * second.ndim)], second
        elif method != "__call__":
            raise refusal(f"{name}.{method}")
        if options and name != "vecdot":
            raise refusal(f"{name} with {', '.join(options)}=")
        result = _call(name, inputs, options)
        return result if out is None else written(out[0], result)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function not in HANDLERS:
            raise refusal(function.__name__)
        return HANDLERS[function](arguments, options)

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS:
            return lambda *arguments, **options: getattr(np, name)(self, *arguments, **options)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        raise refusal(name)

    def moved(self, placing: Placing) -> "Traced":
        """The image under a map that only picks and places entries."""
        moved = Traced(numbers.move(placing, self.number), None, self.whole)
        if self._square:
            square = numbers.move(placing, self._square())
            moved._square = lambda: square
        return moved.picked_from(self, placing)

    def __getitem__(self, key: Any) -> "Traced":
        _require_fixed(key)
        return self.moved(lambda array: array[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        _require_castable(value, self)
        if type(key) is Traced and key.whole == TRUTH and not np.ndim(value):
            chosen = key[(..., *[None] * (self.ndim - key.ndim))].number
            self.write(branches.choose(chosen, number_of(value), self.number))
        else:
            _require_fixed(key)
            self.write(overwritten(self.number, lambda array: array, key, number_of(value)))

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator["Traced"]:
        return (self[index] for index in range(len(self)))

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise Untraceable("hands its argument to code that needs a plain array")

    def __float__(self) -> NoReturn:
        raise Untraceable("turns its argument into plain numbers, as float, math and if do")

    __bool__ = __int__ = __complex__ = __index__ = __float__

    @property
    def shape(self) -> Shape:
        return numbers.shape_of(self.number)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def dtype(self) -> np.dtype[Any]:
        if self.whole is not None:
            return self.whole
        return np.dtype(complex if type(self.number) is Complex else float)

    @property
    def T(self) -> "Traced":
        return self.transpose()

    @property
    def mT(self) -> "Traced":
        return self.moved(lambda array: array.mT)

    @property
    def real(self) -> "Traced":
        return self._part(0) if type(self.number) is Complex else self

    @property
    def imag(self) -> "Traced":
        return self._part(1)

    def _part(self, index: int) -> "Traced":
        return Traced(numbers.as_complex(self.number).parts()[index]).picked_from(self, None)

    def conj(self) -> "Traced":
        return Traced(self.number.conjugate()) if type(self.number) is Complex else self

    conjugate = conj

    def copy(self, *_: Any, **__: Any) -> "Traced":
        return Traced(self.number, self._square, self.whole)

    __copy__ = __deepcopy__ = copy

    def astype(self, dtype: Any, *, copy: bool = True) -> "Traced":
        if (wanted := np.dtype(dtype)) == self.dtype:
            return self.copy() if copy else self
        if wanted.kind == "c" and wanted.itemsize == 16:
            return Traced(numbers.as_complex(self.number))
        if self.whole is None or wanted not in (int, float):
            raise refusal(f"astype({wanted})")
        return Traced(self.number, None, whole_type(wanted))

    def reshape(self, *shape: Any, **options: Any) -> "Traced":
        require_fixed_order(*options.values())
        return self.moved(lambda array: array.reshape(*shape, **options))

    def transpose(self, *axes: Any) -> "Traced":
        return self.moved(lambda array: array.transpose(*axes))

    def flatten(self, order: Any = "C") -> "Traced":
        require_fixed_order(order)
        return self.moved(lambda array: array.flatten(order))


def _require_fixed(key: Any) -> None:
    if type(key) is Traced or (type(key) is tuple and any(type(part) is Traced for part in key)):
        raise Untraceable("picks entries by their values; write it with where")


def _require_castable(source: Any, target: Traced) -> None:
    if target.whole is not None and whole_type(source, target) != target.whole:
        raise Untraceable(f"writes other numbers to an array of the type {target.whole}")


def written(target: Any, result: Traced) -> Traced:
    """What a function returns that was given `out=target`."""
    if type(target) is not Traced:
        raise Untraceable(
            "writes to an array that was not made from its argument or by np.zeros and its kin, "
            "such as one that it keeps between calls"
        )
    _require_castable(result, target)
    if not target.shape:  # `+=` changes an array without axes, but not a scalar
        target.write(Unknown())
        return Traced(result.number, None, target.whole).picked_from(target, None)
    target.write(numbers.move(lambda a: np.broadcast_to(a, target.shape), result.number))
    return target


def root(square: Number) -> Traced:
    is_real = type(square) is not Complex
    return Traced(RULES["sqrt"](square), (lambda: square) if is_real else None)


def _call(name: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Traced:
    first, last = inputs[0], inputs[-1]
    if name in COMPARISONS:
        return Traced(COMPARISONS[name](*map(number_of, inputs)), None, TRUTH)
    for operand in inputs:
        if type(operand) is Traced and operand.whole is not None:
            return _of_whole(name, inputs)
    if type(first) is Traced and first.square and (even := _of_root(name, first, last)) is not None:
        return even
    if name == "sqrt":
        return root(number_of(first))
    if name in RULES:
        return Traced(RULES[name](*[number_of(operand, name != "matmul") for operand in inputs]))
    if name in ("absolute", "fabs"):
        if type(number := number_of(first)) is Complex:
            return root(numbers.broadcast(number.norm(), number.shape))
        return Traced(branches.absolute(number), lambda: number * number)
    if name == "hypot":
        x, y = number_of(first), number_of(last)
        return root(x * x + y * y)
    if name == "vecdot":
        total: Traced = (np.conj(first) * last).sum(**{"axis": -1} | options)
        return total
    raise refusal(name)


def _of_whole(name: str, inputs: tuple[Any, ...]) -> Traced:
    """An operation with truth values or integers among its operands."""
    whole, operands = whole_type(*inputs), map(number_of, inputs)
    if whole is not None and whole == TRUTH:
        if name in LOGIC:
            return Traced(LOGIC[name](*operands), None, TRUTH)
    elif name in RULES and (whole is None or name in ("add", "subtract", "multiply", "divide")):
        return Traced(RULES[name](*operands), None, None if name == "divide" else whole)
    raise refusal(f"{name} of truth values or integers")


def _of_root(name: str, x: Traced, other: Any) -> Traced | None:
    """An even power of a root, or its multiple that may yet be raised to one."""
    square = x.square
    assert square
    if name == "square" or (name == "multiply" and other is x):
        return Traced(square())
    if name == "power" and isinstance(other, int | float) and other % 2 == 0:
        return Traced(square() if other == 2 else numbers.power(square(), other / 2))
    if name in ("multiply", "divide") and type(other) is not Traced and np.isrealobj(other):
        rule, factor = RULES[name], numbers.constant(other)
        return Traced(rule(x.number, factor), lambda: rule(square(), factor * factor))
    return None
