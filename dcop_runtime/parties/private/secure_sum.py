"""Secure aggregation: what the parties add up together before and after a run, masked."""

import secrets
from collections.abc import Awaitable, Callable, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from dcop_runtime.errors import RunError, shareable
from dcop_runtime.protocols.private import Share

if TYPE_CHECKING:  # reading a part needs no PyNaCl
    from dcop_runtime.parties.private.masks import Masks

Ranged = tuple[int, int, int]
"""A party's number, and the least and the greatest that any party's can be."""


class SecureSum:
    """All parties must make the same calls, and give as many figures for each sum."""

    def __init__(
        self, masks: "Masks", swap: Callable[[Mapping[str, Share]], Awaitable[Mapping[str, Share]]]
    ) -> None:
        """`swap` sends each other party its share, and returns theirs."""
        self.parties = len(masks.sums_with) + 1
        self._masks = masks
        self._swap = swap

    async def add_up(
        self, figures: Sequence[int], by_sum: Mapping[str, Sequence[int]]
    ) -> tuple[list[int], dict[str, list[int]]]:
        """The `figures` over all parties, and those of each shared sum over its members."""
        whole = np.array(figures, np.int64)
        rows = {name: np.array(row, np.int64) for name, row in by_sum.items()}
        common = {
            party: [rows[name] for name in names] if rows else []
            for party, names in self._masks.sums_with.items()
        }
        own = {
            party: Share(figures=whole.tobytes(), totals=b"".join(row.tobytes() for row in some))
            for party, some in common.items()
        }
        heard = await self._swap({party: self._masks.masked(party, own[party]) for party in own})
        for party, share in heard.items():
            if (len(share.figures), len(share.totals)) != (whole.nbytes, len(own[party].totals)):
                raise shareable(RunError(f"party {party!r} sent figures of the wrong size"))
            whole += np.frombuffer(share.figures, np.int64)
            totals = np.frombuffer(share.totals, np.int64)
            for place, row in enumerate(common[party]):
                row += totals[place * len(row) :][: len(row)]
        return whole.tolist(), {name: row.tolist() for name, row in rows.items()}

    async def least(
        self, numbers: Sequence[Ranged], by_sum: Mapping[str, Sequence[Ranged]]
    ) -> tuple[list[int], dict[str, list[int]]]:
        """As `add_up`, for the least of each number.

        At each threshold a party gives 0 if its number reaches it, and else a random number. The
        sum then shows whether all reach it, and not how many do.
        """
        sums, rows = await self.add_up(_votes(numbers), {n: _votes(r) for n, r in by_sum.items()})
        return _counted(numbers, sums), {name: _counted(by_sum[name], rows[name]) for name in rows}


def _votes(numbers: Sequence[Ranged]) -> list[int]:
    fails = [
        own < threshold for own, low, high in numbers for threshold in range(low + 1, high + 1)
    ]
    noise = np.frombuffer(secrets.token_bytes(8 * len(fails)), np.int64)
    votes: list[int] = (noise * np.array(fails, bool)).tolist()
    return votes


def _counted(numbers: Sequence[Ranged], sums: Sequence[int]) -> list[int]:
    votes = iter(sums)
    return [low + list(islice(votes, high - low)).count(0) for _, low, high in numbers]
