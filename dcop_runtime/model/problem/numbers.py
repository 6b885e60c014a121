"""A user's numbers, of whatever type, as the exact numbers that they stand for."""

import math
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from numbers import Rational, Real
from typing import Any

import numpy as np

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.functions import as_float, exact, refuse_duration

Exact = int | Fraction

FLOAT_NOISE = Fraction(1, 2**51)
"""The relative error that a few operations on floats may leave."""

MOST_TYPED_DIGITS = 12
"""Nobody types more, so a longer float is mostly the result of a calculation."""

_FEWEST_NOISY_DIGITS = 15  # noise fills a float's digits, where `10000 - 1e-9` has only 13
# A float lies this near to so simple a fraction by chance about once in a million times.
_SIMPLEST = 10**9
# What adding up a thousand floats may lose: relative to the total, and at most.
_DRIFT, _LARGEST_DRIFT = 1e-12, 5e-10
_COARSEST_CANCELLATION = 2.0**-26  # the last bit of a float near 10^8
# Noise is told from digits by the run of zeros or nines before it: at least this many.
_RUN_BEFORE_NOISE = 5
_FLOAT32_BITS, _FLOAT32_DIGITS, _RUN_BEFORE_FLOAT32_NOISE = 24, 6, 2
# Relative to a float32: what a few additions lose, and the last bit that a difference may show.
_FLOAT32_DRIFT, _COARSEST_FLOAT32_CANCELLATION = 2.0**-21, 2.0**-12
_COARSEST_FLOAT32_NOISE = 1e-3  # in a larger number, such as 12345.01, the last digits are meant


class Calculated(Fraction):
    """A float with all its digits in use, which is no short number. Its last ones are noise."""

    __slots__ = ()


def exact_number(number: object, what: str) -> Exact:
    """A float stands for its shortest decimal, unless it is a simpler number but for noise.

    So `64.4 - 57` is 7.4, and `1 / 3` is a third.
    """
    if type(number) is int or type(number) is Calculated:
        return number
    refuse_duration(number, what)
    if isinstance(number, int | np.integer | np.bool_):
        return int(number)
    if not isinstance(number, float | Real | Decimal) or not _is_finite(number):
        raise InputError(f"{what} is {brief(number)}, which is not a finite number")
    if isinstance(number, Rational | Decimal):
        value = Fraction(number)
    elif isinstance(number, np.float32):
        value = _meant_by(_before_float32_noise(number))
    else:
        value = _meant_by(as_float(number))
    return value.numerator if value.denominator == 1 else value


def without_noise(number: float) -> float:
    """The float that is nearest to what this one stands for."""
    return float(_meant_by(number)) if math.isfinite(number) else number


def is_typed(number: Exact) -> bool:
    """Whether it is a decimal so short that somebody may have typed it."""
    return number == Fraction(f"{float(number):.{MOST_TYPED_DIGITS}g}")


def built_in_number(option: Any) -> Any:
    """An option such as a timeout, as Python's own int, float or bool if it is any number."""
    if isinstance(option, np.ndarray) and option.ndim == 0:
        option = option[()]
    if isinstance(option, np.floating | Fraction | Decimal):
        return as_float(option)
    is_plain = isinstance(option, np.integer | np.bool_) and not isinstance(option, np.timedelta64)
    return option.item() if is_plain else option


def _is_finite(number: float | Real | Decimal) -> bool:
    return isinstance(number, Rational) or math.isfinite(number)


@lru_cache(maxsize=4096)  # a problem has few different terms, and fractions are slow
def _meant_by(number: float) -> Fraction:
    value, typed = exact(number), float(f"{number:.{MOST_TYPED_DIGITS}g}")
    if typed == number or value.denominator == 1:
        return value
    largest_denominator = max(1, math.isqrt(int(_SIMPLEST / max(abs(number), 1 / _SIMPLEST))))
    for simpler in (value.limit_denominator(largest_denominator), exact(typed)):
        if abs(simpler - value) <= abs(value) * FLOAT_NOISE:
            return simpler
    is_noisy = float(f"{number:.{_FEWEST_NOISY_DIGITS - 1}g}") != number
    if (short := _before_widening(number) or _before_noise(number, is_noisy)) is not None:
        return exact(short)
    return Calculated(value) if is_noisy else value


def _before_widening(number: float) -> float | None:
    """The short decimal of a float32 that became a float, as pandas' do when they are listed."""
    numerator = abs(number.as_integer_ratio()[0])
    if numerator.bit_length() > _FLOAT32_BITS or not 1e-30 < abs(number) < 1e30:
        return None
    short = float(f"{number:.{_FLOAT32_DIGITS}g}")
    digits = int("".join(map(str, Decimal(repr(short)).normalize().as_tuple().digits)))
    # A binary fraction such as 5 / 2**20 is simpler than any decimal beside it, and is meant.
    return short if float(np.float32(short)) == number and 16 * digits < numerator else None


def _before_float32_noise(number: np.float32) -> float:
    """A float32 has too few digits for a long run before its noise, so two or three must do."""
    shown = as_float(number)
    if float(f"{shown:.{_FLOAT32_DIGITS}g}") == shown or shown.is_integer():
        return shown
    last_bit, noise = 1 / float(number).as_integer_ratio()[1], _FLOAT32_DRIFT * abs(shown)
    if last_bit <= _COARSEST_FLOAT32_CANCELLATION * abs(shown):
        noise = max(noise, 2 * last_bit)
    short = round(shown, math.floor(-math.log10(noise)) - _RUN_BEFORE_FLOAT32_NOISE)
    return short if abs(short - shown) <= noise and noise < _COARSEST_FLOAT32_NOISE else shown


def _before_noise(number: float, is_noisy: bool) -> float | None:
    """A short decimal that differs from it by no more than a calculation would leave.

    A difference such as 1000.07 - 1000 is a multiple of its operands' last bit, which thus shows.
    """
    last_bit = 1 / number.as_integer_ratio()[1]
    noise = 2 * last_bit if last_bit <= _COARSEST_CANCELLATION else 0
    if is_noisy:
        noise = max(noise, min(_DRIFT * abs(number), _LARGEST_DRIFT))
    if not noise:
        return None
    short = round(number, max(0, math.floor(-math.log10(noise)) - _RUN_BEFORE_NOISE))
    return short if short and abs(short - number) <= noise else None
