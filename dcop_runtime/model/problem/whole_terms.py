"""A sum's terms as whole numbers over one denominator, rounded only where that decides nothing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import chain

from dcop_runtime.errors import InputError
from dcop_runtime.model.problem.functions import LARGEST_COST
from dcop_runtime.model.problem.numbers import FLOAT_NOISE, Exact, is_typed

_DIGITS = 15  # a float tells all decimals of this length apart
_LARGEST_ZERO = Fraction(1, 10**11)  # a calculated term under it, such as sin(pi), stands for 0


@dataclass(frozen=True)
class WholeTerms:
    vectors: Sequence[Sequence[int]]  # the distinct ones
    denominator: int = 1
    error: Exact = 0  # the most by which rounding, ours or that of floats, can move a total
    loss: Exact = 0  # the largest share of a term that rounding took; 1 if all were meant exactly
    worst: Exact = 0  # that term


def as_whole(
    terms: Sequence[Sequence[Exact]], place_of_each: Sequence[int], *, has_cost: bool
) -> WholeTerms:
    """`terms` are the distinct vectors, and `place_of_each` says which one each variable has."""
    largest: list[Exact] = [max(max(vector), -min(vector)) for vector in terms]
    magnitude: Exact = sum(map(largest.__getitem__, place_of_each))
    if magnitude > LARGEST_COST:
        raise InputError("its terms can add up to more than ±10^18")
    if set(map(type, chain.from_iterable(terms))) <= {int}:
        return WholeTerms(terms)  # type: ignore[arg-type]
    denominators = {term.denominator for vector in terms for term in vector}
    if (common := _common_denominator(denominators, magnitude, has_cost)) is not None:
        return WholeTerms([[int(term * common) for term in vector] for vector in terms], common)
    scale = 10 ** max(0, _DIGITS - 1 - Decimal(float(magnitude)).adjusted())
    vectors = [[round(term * scale) for term in vector] for vector in terms]
    changes: list[dict[Exact, Fraction]] = [
        {term: abs(Fraction(whole, scale) - term) for whole, term in zip(*pair, strict=True)}
        for pair in zip(vectors, terms, strict=True)
    ]
    errors: list[Exact] = [max(each.values()) for each in changes]
    error = sum(errors[place] for place in place_of_each) + magnitude * FLOAT_NOISE
    noise = min(magnitude * FLOAT_NOISE, _LARGEST_ZERO)
    losses = (
        (change / max(term, -term), term)
        for each in changes
        for term, change in each.items()
        if change and (max(term, -term) > noise or is_typed(term))
    )
    loss, worst = max(losses, default=(0, 0))
    if loss and all(map(is_typed, chain.from_iterable(changes))):
        loss = 1
    return WholeTerms(vectors, scale, error, loss, worst)


def _common_denominator(denominators: set[int], magnitude: Exact, has_cost: bool) -> int | None:
    """None if the totals would have too many digits over it.

    A rule's `cost` gets them as floats, which must stay apart. Limits alone need only 64 bits, but
    a decimal that long is no exact number to begin with.
    """
    common = 1
    for denominator in denominators:
        if magnitude * (common := math.lcm(common, denominator)) > LARGEST_COST:
            return None
    is_binary, is_decimal = common & (common - 1) == 0, pow(10, common.bit_length(), common) == 0
    if common == 1 or not (has_cost or is_decimal):
        return common
    return common if magnitude * common < (2**53 if is_binary else 10**_DIGITS) else None
