"""The totals that a sum of whole, non-negative terms can reach."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

Whole = NDArray[np.int64]

MAX_TOTALS = 1_000_000

_MAX_BITS = 1 << 23
_SUMS_AT_ONCE = 2 * MAX_TOTALS  # so that too many totals mostly show in one step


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
        before, terms_at_once = totals, max(1, _SUMS_AT_ONCE // len(totals))
        for start in range(0, len(choice), terms_at_once):
            checkpoint()
            sums = np.add.outer(choice[start : start + terms_at_once], before).ravel()
            totals = np.concatenate((totals, sums[sums <= top]))
            totals.sort(kind="stable")  # it merges runs that are in order, as these are
            totals = totals[np.diff(totals, prepend=-1) > 0]
            if len(totals) > MAX_TOTALS:
                return None
    return totals


def _by_bits(
    choices: Iterable[list[int]], top: int, checkpoint: Callable[[], None]
) -> Whole | None:
    bits, every = 1, (2 << top) - 1
    for choice in choices:
        before = bits
        for first, step, count in _even_runs(sorted(choice)):
            checkpoint()
            # By doubling, so that a range of a million values takes twenty shifts.
            run, covered = before << first, 1
            while covered < count:
                more = min(covered, count - covered)
                run, covered = (run | run << more * step) & every, covered + more
            bits |= run
        bits &= every
        if top >= MAX_TOTALS and bits.bit_count() > MAX_TOTALS:
            return None
    octets = np.frombuffer(bits.to_bytes(top // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(octets, bitorder="little")).astype(np.int64)


def _even_runs(terms: list[int]) -> Iterator[tuple[int, int, int]]:
    """The first term, the step and the length of each evenly spaced run."""
    start = 0
    while start < len(terms):
        end = min(start + 2, len(terms))
        step = terms[end - 1] - terms[start]
        while end < len(terms) and terms[end] - terms[end - 1] == step:
            end += 1
        yield terms[start], step, end - start
        start = end
