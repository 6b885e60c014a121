"""A moment of a run as pyDCOP's figures, and as rows of its CSV files."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

from dcop_runtime.cli.pydcop.arguments import IN_PYDCOP, Request
from dcop_runtime.cli.pydcop.observer import Moment
from dcop_runtime.errors import InputError
from dcop_runtime.model.problem.functions import plain
from dcop_runtime.model.problem.plan_costs import total_cost
from dcop_runtime.model.problem.problem import Problem

Row = dict[str, Any]

_COLUMNS = ("cost", "violation", "msg_count", "msg_size", "status")


class Figures:
    """The cost leaves out the violated functions. Only those of a changed value are looked up."""

    def __init__(self, problem: Problem, infinity: float) -> None:
        self._problem = problem
        self._infinity = infinity
        self._values: Mapping[str, int] = {}
        self._costs: dict[str, Fraction | None] = {}
        self._total, self._violated = Fraction(), 0
        self._functions_of = defaultdict[str, list[str]](list)
        for function in problem.functions.values():
            for name in function.scope:
                self._functions_of[name].append(function.name)

    def row(self, moment: Moment, status: str) -> Row:
        row = {key: getattr(moment, key) for key in ("time", "cycle", "msg_count", "msg_size")}
        if len(moment.values) < len(self._problem.variables):
            return row | {"status": status, "cost": None, "violation": None}
        self._move_to(moment.values)
        return row | {"status": status, "cost": plain(self._total), "violation": self._violated}

    def _move_to(self, values: Mapping[str, int]) -> None:
        moved = (name for name, value in values.items() if self._values.get(name) != value)
        stale = {function for name in moved for function in self._functions_of[name]}
        for name in stale if self._values else self._problem.functions:
            cost = total_cost(self._problem.variables, [self._problem.functions[name]], values)
            before = self._costs.get(name, Fraction())
            self._costs[name] = cost = None if cost == self._infinity else cost
            self._total += (cost or 0) - (before or 0)
            self._violated += (cost is None) - (before is None)
        self._values = values


def collected(moments: Iterable[Moment], request: Request) -> Iterator[Moment]:
    if request.collect_on == "cycle_change" and request.algorithm in IN_PYDCOP:
        moments = (moment for moment in moments if moment.cycle)  # pyDCOP's first is cycle 1
    last: Moment | None = None
    for moment in moments:
        if (
            last is None
            or request.collect_on == "cycle_change"
            or (request.collect_on == "value_change" and moment.values != last.values)
            or (
                request.collect_on == "period"
                and moment.time // request.period > last.time // request.period
            )
        ):
            yield (last := moment)


def write_rows(file: str, rows: Iterable[Row], request: Request, *, append: bool) -> None:
    first = ("cycle", "time") if request.collect_on == "cycle_change" else ("time", "cycle")
    try:
        Path(file).parent.mkdir(parents=True, exist_ok=True)
        has_header = append and Path(file).exists() and Path(file).stat().st_size > 0
        with open(file, "a" if append else "w", encoding="utf-8", newline="") as output:
            writer = csv.DictWriter(output, [*first, *_COLUMNS])
            if not has_header:
                writer.writeheader()
            writer.writerows(rows)
    except OSError as error:
        raise InputError(f"{file}: cannot be written: {error.strerror}") from None
