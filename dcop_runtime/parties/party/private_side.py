"""A party's side of a private run. It does itself what the coordinator does in a plain one."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any, TypeVar

from dcop_runtime.agents.private import PRIVATE_KERNELS
from dcop_runtime.model.problem.compounds import helper_values
from dcop_runtime.model.problem.problem import total_to_beat
from dcop_runtime.model.tables.normalise import spread_of
from dcop_runtime.model.tables.units import Spread
from dcop_runtime.parties import coordination
from dcop_runtime.parties.coordination import (
    THE_START,
    Checkpoint,
    Contacts,
    Outline,
    Start,
    Subtotals,
)
from dcop_runtime.parties.parts.leaks import Leaks
from dcop_runtime.parties.parts.part import Part
from dcop_runtime.parties.parts.sharing import Sharing
from dcop_runtime.parties.party.local_agents import PartyDeployment
from dcop_runtime.parties.party.mail import PartyMail
from dcop_runtime.parties.party.plan_numbers import Plans, PrivateOutbox
from dcop_runtime.parties.party.private_placement import PrivatePlacement
from dcop_runtime.parties.party.side import PartySide, compare_digests, digest_of
from dcop_runtime.parties.private.evaluation import evaluate_together
from dcop_runtime.parties.private.masks import Masks
from dcop_runtime.parties.private.scales import agree_on_spread, agree_on_sums, agree_on_units
from dcop_runtime.parties.private.secure_sum import SecureSum
from dcop_runtime.parties.transport.endpoints import COORDINATOR, blaming, token
from dcop_runtime.protocols.base import Message
from dcop_runtime.protocols.private import Share
from dcop_runtime.result import Result
from dcop_runtime.runtime.threads import in_thread
from dcop_runtime.solving.best_so_far import BestSoFar
from dcop_runtime.solving.kernels import load_modules
from dcop_runtime.solving.preparation import Preparation
from dcop_runtime.solving.results import Evaluator
from dcop_runtime.solving.settings import Settings
from dcop_runtime.solving.warm_start import WarmStart, with_moves

StepT = TypeVar("StepT", bound=coordination.Step)


class PrivateSide(PartySide):
    def __init__(
        self,
        part: Part,
        sharing: Sharing,
        start: WarmStart | None,
        mail: PartyMail,
        secret_with: Callable[[str], bytes],
    ) -> None:
        super().__init__(part, start, mail)
        self._sharing = sharing
        self._secret_with = secret_with
        self._played = [name for name in part.problem.variables if name not in sharing.homes]
        self._plans = Plans(part.party)
        self._prices: Callable[[], dict[str, float] | None] = lambda: None

    async def load_likely_kernels(self, asked: Mapping[str, Any]) -> None:
        await load_modules(PRIVATE_KERNELS)

    def arrival(self, latency: float, checkpoints: tuple[Checkpoint, ...]) -> Outline:
        problem, sharing, plans = self.part.problem, self._sharing, self._plans
        values = dict(self.warm_start.values) if self.warm_start else {}
        if has_start := len(values) == len(self.part.own):
            plans.by_number[THE_START] = values
        return Outline(
            objective=problem.objective,
            upper_bound=total_to_beat(problem),
            latency=latency,
            checkpoints=tuple(map(plans.with_number, checkpoints)),
            sums={name: shared.parties for name, shared in sharing.sums.items()},
            tables=sharing.tables,
            has_start=has_start,
        )

    async def get_ready(self) -> None:
        party, sharing = self.part.party, self._sharing
        self._parties = (await self.mail.next(coordination.PartyList)).parties
        if not sharing.accepts_leaks:
            Leaks(parties=len(self._parties)).refuse()
        self._others = [other for other in self._parties if other != party]
        # Two parties have a secret once they have heard from each other.
        await self._swap(dict.fromkeys(self._others, coordination.Echo()))
        self._secure_sum = secure_sum = SecureSum(self._masks("the parties"), self._swap_shares)
        self._scales = await agree_on_sums(secure_sum, sharing.sums)
        problem = await in_thread(sharing.with_sums, self.part.problem, self._scales)
        # A shared function is counted once, by the first of its parties.
        shared = sharing.parties_by_function
        self._counted = [f for f in problem.functions if party <= min(shared.get(f, [party]))]
        own = await in_thread(spread_of, [problem.functions[name] for name in self._counted])
        # A copy that differs only in its decimals must not be rounded into agreement.
        held = await in_thread(spread_of, [problem.functions[name] for name in shared])
        spread = await agree_on_spread(secure_sum, own + Spread(held.decimals))
        self.preparation = await in_thread(Preparation, problem, spread.precision())
        await self._meet_the_others()
        offset = self.preparation.normalised.offset(self._counted)
        self._units = units = await agree_on_units(secure_sum, problem.objective, spread, offset)
        self._ties, _ = await secure_sum.add_up(await in_thread(self._placement.ties), {})
        self.mail.send(COORDINATOR, coordination.Ready(offset=units.offset, units=units))

    async def evaluate(self, step: coordination.Evaluate) -> Subtotals:
        wholes = []
        for candidate in step.candidates:
            with blaming(COORDINATOR):
                values = self._plans.values_in(candidate)
            theirs = await self._swap_values(values)
            # A start has no values for the party's copies, until their originals' are known.
            for name in self._played:
                values.setdefault(name, theirs.get(self._sharing.copies.get(name, ""), 0))
            known = theirs | values
            known |= await in_thread(helper_values, self.preparation.problem, known)
            arguments = (
                self.preparation.problem,
                self.preparation.normalised,
                self._counted,
                self._units,
            )
            levels = self._sharing.levels
            wholes.append([await evaluate_together(self._secure_sum, known, levels, *arguments)])
            values |= {name: known[name] for name in values}
        is_first = self.part.party == self._parties[0]
        return Subtotals(of_candidates=[whole if is_first else [] for whole in wholes])

    def deploy(self, start: Start, settings: Settings) -> PartyDeployment:
        party, party_of = self.part.party, self._placement.party_of
        with blaming(COORDINATOR):
            best = self._plans.values_in(start.values)
        specs = self._placement.specs(settings, self._ties)
        owners = {agent: agent for agent in party_of}
        found, masks = BestSoFar([self._played]), self._masks("the agents")
        self._prices = Evaluator(found, {}, start.units, None, None).prices

        def masked(receiver: str, message: Message) -> Message:
            return masks.masked(party_of[receiver], message) if type(message) is Share else message

        scales = {name: asdict(s) | {"unit": str(s.unit)} for name, s in self._scales.items()}
        salt = self._salt()
        return PartyDeployment(
            self.preparation.deploy(
                settings, specs, owners, start.limit, start.start_costs, best, salt
            ),
            party_of,
            best,
            PrivateOutbox(found, self._plans, is_first=party == self._parties[0]),
            masked,
            {"shared_sums": scales, "salt": salt},
        )

    def own_checkpoint(self, checkpoint: Checkpoint) -> Checkpoint:
        return self._plans.with_values(checkpoint)

    def own_result(self, result: Result) -> Result:
        """The coordinator's has the plan's number in place of the party's values."""
        domains = {name: self.part.problem.variables[name].domain for name in self.part.own}
        assignment = None
        if result.assignment is not None:
            with blaming(COORDINATOR):
                values = self._plans.values_in(result.assignment)
            assignment = {name: domain[values[name]] for name, domain in domains.items()}
        prices, sums = self._prices(), self._sharing.sums
        prices = prices and {f: p for f, p in prices.items() if f not in sums or not sums[f].copied}
        result = result.model_copy(update={"assignment": assignment, "prices": prices})
        return with_moves(result, [self.warm_start] if self.warm_start else [], domains)

    async def _meet_the_others(self) -> None:
        def our_contacts() -> dict[str, Contacts]:
            self._placement = near = PrivatePlacement(
                party, self.preparation.problem, self._sharing
            )
            shared = self._sharing.parties_by_function
            digests = {name: self._digest(name) for name in shared}
            return {
                other: near.contacts_for(
                    other, {n: digests[n] for n in shared if other in shared[n]}
                )
                for other in self._others
            }

        party = self.part.party
        theirs = await self._swap(ours := await in_thread(our_contacts))
        for other in self._others:
            compare_digests(party, ours[other].digests, other, theirs[other].digests)
        await in_thread(self._placement.meet, self._parties, theirs)

    def _salt(self) -> str:
        """Whoever could repeat a party's random values could solve the totals for its terms.

        It follows from all that the part says, so one seed and the same parts give one plan.
        """
        costs = [
            (name, digest_of(self.preparation.normalised, name))
            for name in self.preparation.problem.functions
        ]
        terms = [shared.terms for shared in self._sharing.sums.values()]
        return hashlib.sha256(ascii((self._played, costs, terms)).encode()).hexdigest()

    def _digest(self, name: str) -> str:
        """It covers the domains too, which the coordinator cannot compare."""
        sharing, variables = self._sharing, self.preparation.problem.variables
        if name in sharing.sums:
            copied, [first, *_] = sharing.sums[name].copied, sharing.sums[name].terms
            known: object = tuple(variables[first].domain) if copied else sharing.sums[name].agreed
        else:
            scope = sorted(self.preparation.problem.functions[name].scope)
            homes = (sharing.homes.get(variable, self.part.party) for variable in scope)
            known = [
                (v, home, tuple(variables[v].domain)) for v, home in zip(scope, homes, strict=True)
            ]
        return digest_of(self.preparation.normalised, name, known)

    async def _swap_values(self, values: Mapping[str, int]) -> dict[str, int]:
        """Each party tells each other the values of its variables that are in that one's tables."""
        shown = {
            other: coordination.Values(
                values={n: values[n] for n in self._sharing.shown.get(other, ())}
            )
            for other in self._others
        }
        theirs: dict[str, int] = {}
        for other, step in (await self._swap(shown)).items():
            sizes = self._sharing.seen.get(other, {})
            with blaming(token(other)):
                if step.values.keys() != sizes.keys() or any(
                    step.values[n] >= sizes[n] for n in sizes
                ):
                    raise ValueError("its values are not those of the variables that it shares")
            theirs |= step.values
        return theirs

    def _masks(self, purpose: str) -> Masks:
        members = {name: shared.parties for name, shared in self._sharing.sums.items()}
        secrets = {other: self._secret_with(token(other)) for other in self._others}
        return Masks(self.part.party, secrets, members, purpose)

    async def _swap_shares(self, shares: Mapping[str, Share]) -> dict[str, Share]:
        steps = {other: coordination.Addends(share=share) for other, share in shares.items()}
        return {other: step.share for other, step in (await self._swap(steps)).items()}

    async def _swap(self, steps: Mapping[str, StepT]) -> dict[str, StepT]:
        """Send each other party its step, and wait for one of that kind from each."""
        for other, step in steps.items():
            self.mail.send(token(other), step)
        return {o: await self.mail.next(type(step), sender=token(o)) for o, step in steps.items()}
