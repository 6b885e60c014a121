"""What the coordinator keeps once a run is agreed, and what of that each party is told."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from dcop_runtime.parties.checkpoints import Shares
from dcop_runtime.parties.coordination import Evaluate, Figures, Start, Step
from dcop_runtime.parties.coordinator import reports
from dcop_runtime.result import Metrics, Result
from dcop_runtime.solving.preparation import group_of
from dcop_runtime.solving.results import Evaluator
from dcop_runtime.solving.settings import Settings

Plan = dict[str, int]


@dataclass(frozen=True, kw_only=True)
class PlacedRun(ABC):
    """It is kept when the run starts again. A plain run and a private one each have their kind."""

    settings: Settings
    evaluator: Evaluator
    variables: Mapping[str, Collection[str]]  # by party, in the order of the parties' names
    start_plan: Plan  # as far as the parties have given one
    explanation: str
    part_hashes: Mapping[str, str]  # by party
    remarks: list[str] = field(default_factory=list)

    @abstractmethod
    def terms(self) -> Iterator[tuple[str, Step]]:
        """What each party needs to get ready."""

    @abstractmethod
    def starts(self) -> Iterator[tuple[str, Start]]: ...

    @abstractmethod
    def evaluations(self, candidates: list[Plan]) -> Iterator[tuple[str, Evaluate]]: ...

    @abstractmethod
    def start_again(self) -> str:
        """A party has come back. Return what the run starts again from, in words."""

    @abstractmethod
    def can_evaluate(self, plan: Plan) -> bool: ...

    def completed(self, result: Result) -> Result:
        return result.model_copy(update={"remarks": (*result.remarks, *self.remarks)})

    def own_view(self, result: Result, party: str) -> Result:
        """With only that party's variables."""
        own = self.variables[party]
        moved = result.moved and tuple(name for name in result.moved if name in own)
        assignment = result.assignment and {
            name: result.assignment[name] for name in own if name not in self.evaluator.helpers
        }
        return result.model_copy(update={"assignment": assignment, "moved": moved})

    def coordinators_view(self, result: Result) -> Result:
        return result

    @cached_property
    def fingerprint(self) -> str:
        groups = [sorted(group) for group in self.evaluator.found.groups]
        return hashlib.sha256(
            ascii((sorted(self.part_hashes.items()), groups)).encode()
        ).hexdigest()

    @cached_property
    def groups(self) -> dict[str, int]:
        return group_of(self.evaluator.found.groups)

    def start_for(self, party: str, best: Plan, **placement: Any) -> Start:
        settings, evaluator = self.settings, self.evaluator
        return Start(
            algorithm=settings.algorithm,
            params=settings.params.model_dump(mode="json"),
            seed=settings.seed,
            timeout=settings.timeout,
            latency=settings.latency or 0.0,
            units=evaluator.units,
            limit=evaluator.unacceptable_from,
            values={name: best[name] for name in self.variables[party] if name in best},
            parties=tuple(self.variables),
            **placement,
        )

    def standing(self) -> tuple[bool, object]:
        """Whether there is a plan, and something that changes with the best cost or bound."""
        found = self.evaluator.found
        has_plan = found.total_cost < self.evaluator.unacceptable_from
        return has_plan, (found.total_cost, found.total_bound)

    def is_settled(self) -> bool:
        """Whether the best plan is proven to be the best, or there is proven to be none."""
        found = self.evaluator.found
        return found.total_bound >= min(found.total_cost, self.evaluator.unacceptable_from)

    def shares(self, metrics: Metrics) -> Shares:
        found, shares = self.evaluator.found, {}
        best = found.best()
        whole = self.unchecked_result(metrics).model_copy(update={"assignment": None})
        for party, own in self.variables.items():
            groups = {self.groups[name] for name in own}
            figures = Figures(
                parties=tuple(self.variables),
                fingerprint=self.fingerprint,
                result=self.own_view(whole, party),
                bounds={group: found.bounds[group] for group in groups if found.bounds[group]},
            )
            shares[party] = figures, {name: best[name] for name in own if name in best}
        return shares

    def unchecked_result(self, metrics: Metrics) -> Result:
        return self.completed(
            reports.unchecked_result(self.settings.algorithm, self.evaluator, metrics)
        )
