"""The stand-in for an array that a traced function is called on."""

from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from problems.kernels.tracing import numbers
from problems.kernels.tracing.numbers import Complex, Number, Untraceable
from problems.kernels.tracing.rules import COMPARISONS, NOT_SMOOTH, RULES
from problems.kernels.tracing.terms import Shape

_REDUCTIONS: dict[str, Callable[..., Any]] = {"add": np.sum, "multiply": np.prod}
_METHODS = {
    "sum",
    "mean",
    "prod",
    "cumsum",
    "dot",
    "squeeze",
    "swapaxes",
    "repeat",
    "take",
    "ravel",
}


def refusal(name: str) -> Untraceable:
    if name in COMPARISONS:
        return Untraceable("compares its values, as for where, which is not smooth")
    reason = "which is not smooth" if name in NOT_SMOOTH else "which cannot be traced"
    return Untraceable(f"uses {'abs' if name == 'absolute' else name}, {reason}")


def number_of(operand: Any) -> Number:
    if type(operand) is Traced:
        return operand.number
    if type(operand) in (float, int):
        return float(operand)
    if isinstance(operand, list | tuple) and any(type(item) is Traced for item in operand):
        return number_of(np.stack(operand))
    return numbers.constant(operand)


def _operator(name: str, reflected: bool = False) -> Callable[["Traced", Any], "Traced"]:
    """NumPy's dispatch would cost more than the arithmetic of a small batch."""
    return lambda self, other: _call(name, (other, self) if reflected else (self, other), {})


class Traced(NDArrayOperatorsMixin):
    """A number behind NumPy's protocols.

    A root remembers its `square`: a distance is not smooth at zero, but its even powers are. The
    result of abs has only that, and its number is None.
    """

    __slots__ = ("_number", "_square")

    def __init__(self, number: Number, square: Callable[[], Number] | None = None) -> None:
        self._number, self._square = number, square

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __pow__ = _operator("power")

    @property
    def number(self) -> Number:
        if self._number is None:
            raise refusal("absolute")
        return self._number

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any
    ) -> Any:
        name = ufunc.__name__
        if method == "reduce" and name in _REDUCTIONS and out is None:
            return _REDUCTIONS[name](*inputs, **{"axis": 0} | options)
        if method == "outer":
            first, second = (Traced(number_of(operand)) for operand in inputs)
            inputs = first[(..., *[None] * second.ndim)], second
        elif method != "__call__":
            raise refusal(name if name in NOT_SMOOTH else f"{name}.{method}")
        if options and name != "vecdot":
            raise refusal(f"{name} with {', '.join(options)}=")
        result = _call(name, inputs, options)
        if out is None:
            return result
        # In `total += x`, Python then binds the name to the result, even if total was an array.
        target = out[0] if type(out[0]) is Traced else result
        target._number = numbers.move(lambda a: np.broadcast_to(a, out[0].shape), result.number)
        target._square = None
        return target

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        from problems.kernels.tracing.array_functions import FUNCTIONS  # which builds on this class

        if function not in FUNCTIONS or options.get("out") is not None:
            raise refusal(function.__name__)
        return FUNCTIONS[function](*arguments, **options)

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS:
            return lambda *arguments, **options: getattr(np, name)(self, *arguments, **options)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        raise refusal(name)

    def moved(self, placing: Callable[[Any], Any]) -> "Traced":
        square = self._square
        return Traced(
            None if self._number is None else numbers.move(placing, self._number),
            square and (lambda: numbers.move(placing, square())),
        )

    def __getitem__(self, key: Any) -> "Traced":
        return self.moved(lambda array: array[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        def put(target: Any, source: Any) -> Any:
            changed = np.array(target)
            changed[key] = source
            return changed

        self._number, self._square = numbers.gather(put, [self.number, number_of(value)]), None

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator["Traced"]:
        return (self[index] for index in range(len(self)))

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise Untraceable("hands its argument to code that needs a plain array")

    def __float__(self) -> NoReturn:
        raise Untraceable("turns its argument into plain numbers, as float and math do")

    __bool__ = __int__ = __complex__ = __index__ = __float__

    @property
    def shape(self) -> Shape:
        return numbers.shape_of(
            self._square() if self._number is None and self._square else self.number
        )

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(complex if type(self._number) is Complex else float)

    @property
    def T(self) -> "Traced":
        return self.transpose()

    @property
    def mT(self) -> "Traced":
        return self.moved(lambda array: array.mT)

    @property
    def real(self) -> "Traced":
        return Traced(numbers.as_complex(self.number).parts()[0])

    @property
    def imag(self) -> "Traced":
        return Traced(numbers.as_complex(self.number).parts()[1])

    def conj(self) -> "Traced":
        return Traced(RULES["conjugate"](self.number))

    conjugate = conj

    def copy(self) -> "Traced":
        return Traced(self._number, self._square)

    def astype(self, dtype: Any, **_: Any) -> "Traced":
        if np.dtype(dtype) not in (self.dtype, complex):
            raise refusal(f"astype({np.dtype(dtype)})")
        return (
            Traced(numbers.as_complex(self.number)) if np.dtype(dtype) == complex else self.copy()
        )

    def reshape(self, *shape: Any, **options: Any) -> "Traced":
        return self.moved(lambda array: array.reshape(*shape, **options))

    def transpose(self, *axes: Any) -> "Traced":
        return self.moved(lambda array: array.transpose(*axes))

    def flatten(self, order: Any = "C") -> "Traced":
        return self.moved(lambda array: array.ravel(order))


def root(square: Number) -> Traced:
    is_real = type(square) is not Complex
    return Traced(RULES["sqrt"](square), (lambda: square) if is_real else None)


def _call(name: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Traced:
    first, last = inputs[0], inputs[-1]
    if (
        type(first) is Traced
        and first._square
        and (even := _of_root(name, first, last)) is not None
    ):
        return even
    if name == "sqrt":
        return root(first.number)
    if name in RULES:
        return Traced(RULES[name](*[number_of(operand) for operand in inputs]))
    if name == "absolute":
        number = first.number
        return Traced(None, lambda: numbers.as_complex(number).norm())
    if name == "hypot":
        x, y = number_of(first), number_of(last)
        return root(x * x + y * y)
    if name == "vecdot":
        total: Traced = (np.conj(first) * last).sum(**{"axis": -1} | options)
        return total
    raise refusal(name)


def _of_root(name: str, x: Traced, other: Any) -> Traced | None:
    """An even power of a root, or its multiple that may yet be raised to one."""
    square = x._square
    assert square
    if name == "square" or (name == "multiply" and other is x):
        return Traced(square())
    if name == "power" and isinstance(other, int | float) and other % 2 == 0:
        return Traced(square() if other == 2 else numbers.power(square(), other / 2))
    if name in ("multiply", "divide") and type(other) is not Traced and np.isrealobj(other):
        rule, factor = RULES[name], numbers.constant(other)
        number = None if x._number is None else rule(x._number, factor)
        return Traced(number, lambda: rule(square(), factor * factor))
    return None
