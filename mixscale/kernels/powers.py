"""Logarithms and powers of patches, to about float32's own precision."""

import math
from typing import Any

from mixscale.kernels.lanes import (
    arithmetic,
    exponent_and_mantissa,
    larger,
    multiply_add,
    nearest_whole,
    smaller,
    times_power_of_two,
    where_below,
)

LN2 = math.log(2)


@arithmetic
def log2(x: Any) -> Any:
    """For positive x, by the series of 2 artanh((m - 1) / (m + 1)) in the mantissa m."""
    exponent, m = exponent_and_mantissa(x)
    s = (m - 1) / (m + 1)
    square = s * s
    series = multiply_add(square, 2 / 7 / LN2, 2 / 5 / LN2)
    series = multiply_add(square, series, 2 / 3 / LN2)
    series = multiply_add(square, series, 2 / LN2)
    return multiply_add(s, series, exponent)


@arithmetic
def exp2(x: Any) -> Any:
    """By Taylor's series in the fraction. Results near underflow are zero: denormals are slow."""
    bounded = smaller(larger(x, -120), 120)
    whole = nearest_whole(bounded)
    f = bounded - whole
    series = multiply_add(f, LN2**6 / 720, LN2**5 / 120)
    series = multiply_add(f, series, LN2**4 / 24)
    series = multiply_add(f, series, LN2**3 / 6)
    series = multiply_add(f, series, LN2**2 / 2)
    series = multiply_add(f, series, LN2)
    return where_below(-120, x, times_power_of_two(multiply_add(f, series, 1), whole), 0)


@arithmetic
def power(x: Any, p: Any) -> Any:
    """x ** p for a positive p; zero where x is zero or NaN."""
    return where_below(0, x, exp2(log2(x) * p), 0)
