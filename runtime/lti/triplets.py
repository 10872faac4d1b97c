"""Coefficients as integers, for processors with no floating point."""

import math
from fractions import Fraction

from . import checks


def to_triplet(value: float, limit: int = 32767) -> tuple[int, int, int]:
    """Integers (a, b, c) for which (a/b)·10^c is close to `value`, with |a| and b at most `limit`."""
    limit = checks.count("limit", limit, 32767, 2**63)
    size = checks.positive("The size of value", abs(value), or_zero=True)
    if size == 0:
        return 0, 1, 0
    exact, decade = Fraction(size), math.floor(math.log10(size))

    def nearest(exponent: int) -> tuple[Fraction, int]:
        mantissa = exact / Fraction(10) ** exponent
        if mantissa <= 1:
            return mantissa.limit_denominator(limit), exponent
        return 1 / max((1 / mantissa).limit_denominator(limit), Fraction(1, limit)), exponent

    candidates = [nearest(decade + shift) for shift in (0, 1, -1, 2)]
    mantissa, exponent = min(candidates, key=lambda each: abs(each[0] * Fraction(10) ** each[1] - exact))
    return (mantissa.numerator if value > 0 else -mantissa.numerator), mantissa.denominator, exponent
