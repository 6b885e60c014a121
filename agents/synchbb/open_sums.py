"""The totals that travel with a path, so that search prunes a sum before it is complete."""

from collections.abc import Mapping, Sequence
from operator import add

from dcop_runtime.model.tables.costs import Meter
from dcop_runtime.model.tables.sums import Sum
from dcop_runtime.protocols.synchbb import RunningTotal

Totals = Mapping[str, RunningTotal]


class OpenSums:
    """One variable's sums. A path is charged the least that each can still cost."""

    def __init__(self, name: str, sums: Sequence[Sum], meter: Meter) -> None:
        self._name = name
        self._meter = meter
        self.sums = sums

    def charged(self, row: list[int], totals: Totals) -> list[int]:
        """`row`, with what each value adds to the least costs of the sums."""
        for function in self.sums:
            total, rest, _ = totals.get(function.name) or _start(function)
            rises = function.rises(self._name, total, rest, is_first=function.name not in totals)
            self._meter.checks += len(rises)
            row = list(map(add, row, rises))
        return row

    def after(self, totals: Totals, value: int) -> dict[str, RunningTotal]:
        name, after = self._name, dict(totals)
        for function in self.sums:
            total, rest, members = after.pop(function.name, _start(function))
            if members > 1:
                term, largest = function.listed_terms[name][value], function.largest_terms[name]
                after[function.name] = total + term, rest - largest, members - 1
        return after


def _start(function: Sum) -> RunningTotal:
    return 0, function.most, len(function.scope)
