"""The coordinator's side of a private run: it knows the parties, and which functions they share.

To the coordinator, each party is one variable, whose value is the number of a plan that the party
keeps. So the best so far, the checkpoints and the last evaluation work as in a plain run.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from dcop_runtime.agents.private import require_privacy_preserving
from dcop_runtime.errors import InputError, RunError, brief, shareable
from dcop_runtime.parties.coordination import (
    PLAN_NUMBERS,
    THE_START,
    Evaluate,
    Outline,
    PartyList,
    Ready,
    Start,
    Step,
)
from dcop_runtime.parties.coordinator.agreement import agreed_aim, the_same
from dcop_runtime.parties.coordinator.mail import CoordinatorMail
from dcop_runtime.parties.coordinator.placed_run import PlacedRun, Plan
from dcop_runtime.result import Result
from dcop_runtime.solving.best_so_far import BestSoFar
from dcop_runtime.solving.results import Evaluator
from dcop_runtime.solving.settings import Settings


@dataclass(frozen=True, kw_only=True)
class PrivateRun(PlacedRun):
    @classmethod
    async def agreed(
        cls, parties: CoordinatorMail, outlines: Mapping[str, Outline], settings: Settings
    ) -> "PrivateRun":
        require_privacy_preserving(settings.agent_class)
        names = tuple(sorted(outlines))
        _, upper_bound = agreed_aim({party: outlines[party] for party in names})
        _check_members(outlines)
        parties.send_each((party, PartyList(parties=names)) for party in names)
        ready = await parties.from_all(Ready)
        if (units := the_same("the units", {party: ready[party].units for party in names})) is None:
            raise shareable(RunError("the parties have not said what units they agreed on"))
        found, domains = BestSoFar([names]), dict.fromkeys(names, PLAN_NUMBERS)
        return cls(
            settings=settings,
            evaluator=Evaluator(found, domains, units, upper_bound, settings.params.cutoff()),
            variables={party: (party,) for party in names},
            start_plan={party: THE_START for party in names if outlines[party].has_start},
            explanation="",
            part_hashes=parties.membership.part_hashes(),
        )

    def terms(self) -> Iterator[tuple[str, Step]]:
        return ((party, PartyList(parties=tuple(self.variables))) for party in self.variables)

    def starts(self) -> Iterator[tuple[str, Start]]:
        costs, best = self.evaluator.found.best_costs(), self.evaluator.found.best()
        for party in self.variables:
            yield party, self.start_for(party, best, start_costs=costs, specs=(), directory={})

    def evaluations(self, candidates: list[Plan]) -> Iterator[tuple[str, Evaluate]]:
        for party in self.variables:
            yield party, Evaluate(candidates=[{party: c[party]} for c in candidates], groups={})

    def start_again(self) -> str:
        self.evaluator.found.forget_plans()
        return "its bound alone, since nobody else had that party's share of the plan"

    def can_evaluate(self, plan: Plan) -> bool:
        return plan.keys() == self.variables.keys()

    def coordinators_view(self, result: Result) -> Result:
        return result.model_copy(update={"assignment": result.assignment and {}})


def _check_members(outlines: Mapping[str, Outline]) -> None:
    """Each party of a shared function must name it, as the same kind, with the same others."""
    for party, outline in sorted(outlines.items()):
        for kind in ("sums", "tables"):
            for name, others in getattr(outline, kind).items():
                members, what = {party, *others}, f"the {kind[:-1]} {brief(name)}"
                for other in others:
                    if other not in outlines:
                        fault = f"party {party!r} shares {what} with {other!r}, which is no party"
                    elif (theirs := getattr(outlines[other], kind).get(name)) is None:
                        fault = f"party {party!r} shares {what} with {other!r}, whose part does not"
                    elif {other, *theirs} != members:
                        fault = f"parties {party!r} and {other!r} disagree about who is in {what}"
                    else:
                        continue
                    raise InputError(fault)
