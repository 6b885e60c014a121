"""The totals that a sum of whole, non-negative terms can reach."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

Whole = NDArray[np.int64]

MAX_TOTALS = 1_000_000

_MAX_BITS = 1 << 23


def reachable(
    terms: Iterable[Whole], top: int, checkpoint: Callable[[], None] = lambda: None
) -> Whole | None:
    """The totals up to `top`, in order; None if there are over `MAX_TOTALS`.

    Each variable's least term is 0, so every partial total is among them.
    """
    choices = ([term for term in set(vector.tolist()) if 0 < term <= top] for vector in terms)
    if top < _MAX_BITS:
        return _by_bits(choices, top, checkpoint)
    totals = np.zeros(1, np.int64)
    for choice in choices:
        before = totals
        for term in choice:
            checkpoint()
            totals = np.union1d(totals, before[before <= top - term] + term)
            if len(totals) > MAX_TOTALS:
                return None
    return totals


def _by_bits(
    choices: Iterable[list[int]], top: int, checkpoint: Callable[[], None]
) -> Whole | None:
    bits, every = 1, (2 << top) - 1
    for choice in choices:
        before = bits
        for term in choice:
            checkpoint()
            bits |= before << term
        bits &= every
        if top >= MAX_TOTALS and bits.bit_count() > MAX_TOTALS:
            return None
    octets = np.frombuffer(bits.to_bytes(top // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(octets, bitorder="little")).astype(np.int64)
