"""Argument checks. Each raises a ValueError that names the argument."""

import contextlib
import math
import numbers
from collections.abc import Collection, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike


def finite_array(name: str, values: ArrayLike) -> np.ndarray:
    """The values as a new float64 or complex128 array."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "fiucO":
            raise TypeError
        array = np.array(array, complex if array.dtype.kind == "c" else float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a rectangular array of numbers.") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has an entry that is NaN or infinite; every entry must be finite.")
    return array


def matrix(name: str, values: ArrayLike, rows: int | None = None, columns: int | None = None) -> np.ndarray:
    """A finite matrix of this shape, where None allows any size. A flat array becomes a row or a column to fit."""
    array = finite_array(name, values)
    given = array.shape
    if array.ndim < 2:
        array = array.reshape((1, -1) if rows in (None, 1) and columns != 1 else (-1, 1))
    if array.ndim != 2 or rows not in (None, array.shape[0]) or columns not in (None, array.shape[1]):
        wanted = ", ".join("any" if size is None else str(size) for size in (rows, columns))
        raise ValueError(f"{name} has shape {given}, but must have shape ({wanted}).")
    return array


def square(name: str, values: ArrayLike) -> np.ndarray:
    array = matrix(name, values)
    if array.shape[0] != array.shape[1]:
        raise ValueError(f"{name} has shape {array.shape}, but must be square.")
    return array


def hermitian(name: str, values: ArrayLike, size: int) -> np.ndarray:
    array = matrix(name, values, size, size)
    if np.abs(array - array.conj().T).max(initial=0) > 1e-10 * np.abs(array).max(initial=0):
        raise ValueError(f"{name} must be symmetric (Hermitian, if complex).")
    return array


def positive(name: str, value: object, *, or_zero: bool = False) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > 0 or (or_zero and number == 0)):
            return number
    raise ValueError(f"{name} is {value!r}, but must be a finite {'non-negative' if or_zero else 'positive'} number.")


def period(dt: object) -> float:
    return positive("The period dt", dt)


def tolerance(value: object) -> float | None:
    return None if value is None else positive("tolerance", value)


def delays(values: ArrayLike, inputs: int) -> np.ndarray:
    """One for each input, from one for all or from a list."""
    array = finite_array("delay", values)
    if array.shape not in ((), (inputs,)) or np.iscomplexobj(array) or (array < 0).any():
        raise ValueError(
            f"delay is {values!r}, but must be a finite non-negative number, or one for each of the {inputs} input(s)."
        )
    return array + np.zeros(inputs)


@contextlib.contextmanager
def no_overflow(dt: float) -> Iterator[None]:
    """Turns an overflow within the block into a ValueError."""
    try:
        with np.errstate(over="raise", invalid="raise"):
            yield
    except FloatingPointError:
        raise ValueError(
            f"The result overflows: the model grows too much within dt = {dt:g}. Shorten the period."
        ) from None


def count(name: str, value: object, default: int, most: int = 100) -> int:
    """A whole number from 1 to `most`, or `default` for None."""
    if value is None:
        return default
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not 1 <= int(value) <= most:
        raise ValueError(f"{name} is {value!r}, but must be a whole number from 1 to {most}.")
    return int(value)


def method_options(method: str, methods: Mapping[str, Collection[str]], **options: object) -> None:
    """Check that `method` is one of `methods`, which lists the options of each, and takes every option given."""
    if not isinstance(method, str) or method not in methods:
        raise ValueError(f"Unknown method {method!r}. Choose from: {', '.join(methods)}.")
    for option, value in options.items():
        if value is not None and option not in methods[method]:
            takers = ", ".join(name for name, taken in methods.items() if option in taken)
            raise ValueError(f"The method {method!r} takes no {option}; that option belongs to: {takers}.")
