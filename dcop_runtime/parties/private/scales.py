"""The parties agree on the units of their shared sums, and on those of all costs."""

import math
from collections.abc import Mapping
from fractions import Fraction

from dcop_runtime.errors import InputError, brief, shareable
from dcop_runtime.model.problem.functions import LARGEST_COST, Objective
from dcop_runtime.model.problem.shared_sums import SharedSum, SumScale
from dcop_runtime.model.tables.costs import INF, MAX_FINITE_TOTAL
from dcop_runtime.model.tables.units import (
    INEXACT,
    MAX_DECIMALS,
    Spread,
    Units,
)
from dcop_runtime.parties.private.secure_sum import SecureSum

# A sum's unit is a product of these primes' powers, each from the first exponent to the second.
# Every further power is one more number in a message, for each sum.
_EXPONENTS = {2: (-40, 20), 3: (-6, 6), 5: (-18, 9), 7: (-3, 3)} | dict.fromkeys(
    (11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47), (-2, 1)
)
_COARSE_BITS = 48
_FINEST_UNIT = math.prod(Fraction(prime) ** low for prime, (low, _) in _EXPONENTS.items())


def refuse_odd_terms(shared: SharedSum) -> None:
    if (shared.own_unit / _FINEST_UNIT).denominator != 1:
        raise InputError(
            "its terms are too fine for the parties to find a common unit; round them to at most "
            "18 decimal places, or to fractions with a denominator under 50"
        )


async def agree_on_sums(
    secure_sum: SecureSum, sums: Mapping[str, SharedSum]
) -> dict[str, SumScale]:
    own = {name: _exponents(shared.own_unit) for name, shared in sums.items()}
    _, exponents = await secure_sum.least([], own)
    units = {
        name: math.prod(
            (Fraction(p) ** e for p, e in zip(_EXPONENTS, found, strict=True)), start=Fraction(1)
        )
        for name, found in exponents.items()
    }
    _, wholes = await secure_sum.add_up([], {n: _sizes(s, units[n]) for n, s in sums.items()})
    scales = {}
    for name, (least, span, small, large, counted, magnitude) in wholes.items():
        if magnitude > LARGEST_COST >> _COARSE_BITS:
            raise shareable(
                InputError(
                    f"the terms of the shared sum {brief(name)} can add up to more than 10^18 of "
                    "their common unit; round them"
                )
            )
        scales[name] = SumScale(
            units[name], least, span, (_mean(small, counted), _mean(large, counted))
        )
    return scales


async def agree_on_spread(secure_sum: SecureSum, own: Spread) -> Spread:
    """The ranges are added up at the finest scale that any could keep, to fit in 64 bits."""
    asked = [(-own.decimals, -INEXACT, 0), (-min(own.first_place, INEXACT), -INEXACT, 0)]
    (decimals, first_place), _ = await secure_sum.least(asked, {})
    places = range(1, min(-decimals, MAX_DECIMALS) + 1)
    fitting = sum(own.range * 10**place < MAX_FINITE_TOTAL for place in places)
    [finest], _ = await secure_sum.least([(fitting, 0, len(places))], {})
    step = Fraction(secure_sum.parties, 10**finest)
    share = math.ceil(
        min(own.range, Fraction(MAX_FINITE_TOTAL)) / step
    )  # more is refused in any case
    (steps, functions), _ = await secure_sum.add_up([share, own.functions], {})
    return Spread(-decimals, steps * step, functions, -first_place)


async def agree_on_units(
    secure_sum: SecureSum, objective: Objective, spread: Spread, offset: int
) -> Units:
    """`offset` is that of the functions that this party counts."""
    [is_allowed], _ = await secure_sum.least([(offset < INF, 0, 1)], {})
    [offset] = (await secure_sum.add_up([offset], {}))[0] if is_allowed else [INF]
    return Units.agreed(objective, spread, offset)


def _exponents(unit: Fraction) -> list[tuple[int, int, int]]:
    """For each prime, its highest power that divides the unit; and that exponent's limits."""
    whole, found = int(unit / _FINEST_UNIT), []
    for prime, (low, high) in _EXPONENTS.items():
        exponent, rest = low, whole
        while exponent < high and rest % prime == 0:
            exponent, rest = exponent + 1, rest // prime
        found.append((exponent, low, high))
    return found


def _sizes(shared: SharedSum, unit: Fraction) -> list[int]:
    """The party's share of the least total and of the span, and its terms' rough sizes.

    The last figure is so coarse that it says only whether the others will overflow.
    """
    vectors = shared.in_units(unit)
    if (magnitude := sum(max(map(abs, vector)) for vector in vectors)) > LARGEST_COST:
        vectors, magnitude = [], 2 * LARGEST_COST
    rises = [{term - min(vector) for term in vector} - {0} for vector in map(set, vectors)]
    rises = list(filter(None, rises))
    smallest, span = sum(map(min, rises)), sum(map(max, rises))
    sizes = [round(math.log2(total / len(rises))) if rises else 0 for total in (smallest, span)]
    return [sum(map(min, vectors)), span, *sizes, bool(rises), magnitude >> _COARSE_BITS]


def _mean(magnitudes: int, parties: int) -> float:
    """It is rounded, since machines may differ in the last bit of a power, and prices must not."""
    return float(f"{2 ** (magnitudes / max(parties, 1)):.6g}")
