"""The coordinator: it plans from the shape of the graph, starts the run, and adds up the result."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import AsyncExitStack
from functools import partial
from typing import Any, TypeVar

import anyio
import anyio.to_thread

from dcop_runtime.errors import DcopError, InputError, RunError
from dcop_runtime.model.tables.costs import INF
from dcop_runtime.model.tables.units import Units
from dcop_runtime.parties import coordination
from dcop_runtime.parties.agreement import Agreement
from dcop_runtime.parties.transport.nats.address import RunAddress
from dcop_runtime.parties.transport.nats.connection import Connection, closing
from dcop_runtime.parties.transport.nats.membership import Membership
from dcop_runtime.parties.transport.nats.subjects import COORDINATOR, token
from dcop_runtime.parties.transport.nats.transport import Transport
from dcop_runtime.result import Result
from dcop_runtime.runtime.host import Counts
from dcop_runtime.runtime.plan import Plan
from dcop_runtime.runtime.tasks import plain_task_group
from dcop_runtime.solving.best_so_far import BestSoFar
from dcop_runtime.solving.control import Control
from dcop_runtime.solving.preparation import group_of, make_plan
from dcop_runtime.solving.results import Evaluator, Subtotal, metrics_of, unplanned_result
from dcop_runtime.solving.settings import settle
from dcop_runtime.solving.updates import Updates
from dcop_runtime.solving.warm_start import adopt_start, as_candidate, with_moves
from dcop_runtime.traces.writer import TraceWriter

StepT = TypeVar("StepT")


class Coordinator:
    def __init__(self, address: RunAddress, parties: int, options: Mapping[str, Any]) -> None:
        self._settings = settle(options, {})
        if self._settings.schedule != "live":
            raise InputError("only the live schedule runs across processes")
        if parties < 1:
            raise InputError(f"a run needs at least one party, not {parties}")
        self._address = address
        self._size = parties
        self._trace = None if options.get("trace") is None else TraceWriter(options["trace"], None)
        self._heard = defaultdict[type, dict[str, Any]](dict)  # by step, and then by party
        self._messages = Counter[str]()
        self._nccc = 0
        self._evaluator: Evaluator | None = None

    async def execute(self, control: Control) -> Result:
        if self._trace is None:
            return await self._connect_and_lead(control)
        self._trace.settings = self._settings.for_trace()
        return await self._trace.record(partial(self._connect_and_lead, control), control.fail)

    async def _connect_and_lead(self, control: Control) -> Result:
        self._news = anyio.Event()
        control.effort = lambda: (self._messages.total(), self._nccc)
        connection = Connection(self._address.broker, self._address.wait_for_broker)
        subjects = self._address.subjects
        async with AsyncExitStack() as stack:
            await stack.enter_async_context(closing(connection))
            with control.cut_short():
                await connection.open(COORDINATOR)
            if control.interruption:
                return unplanned_result(self._settings.algorithm, control)
            self._membership = membership = Membership(
                connection, subjects, self._size, control.stop
            )
            stack.push_async_callback(membership.close)
            await membership.open()
            session = bytes.fromhex(membership.session)
            self._transport = Transport(connection, subjects, COORDINATOR, session, self._on_frame)
            membership.own_chunks = self._transport.counts
            return await self._supervise(connection, control)

    async def _supervise(self, connection: Connection, control: Control) -> Result:
        membership, result = self._membership, None
        try:
            async with plain_task_group() as tasks:
                for task in (connection.watch, membership.watch, self._transport.run):
                    tasks.start_soon(task)
                result = await self._lead(control)
                membership.admits = False
                self._tell_result(result)
                await membership.all_left()
                tasks.cancel_scope.cancel()
        except BaseException as error:
            gone = RunError("the coordinator was cancelled, or failed")
            membership.failure = error if isinstance(error, DcopError) else gone
            # A farewell that goes missing must not cost us the result.
            if result is None or not isinstance(error, DcopError):
                raise
        assert result is not None
        return result

    async def _lead(self, control: Control) -> Result:
        settings = self._settings
        with control.cut_short():
            with anyio.move_on_after(self._address.wait_for_others) as waiting:
                introductions = await self._from_all(coordination.Introduction)
            if waiting.cancelled_caught:
                came = ", ".join(sorted(self._heard[coordination.Introduction])) or "none"
                raise RunError(f"not all {self._size} parties came in time; those that did: {came}")
            control.start_clock(settings.timeout)
            agreement = await anyio.to_thread.run_sync(Agreement, introductions, settings)
            for party in agreement.parts:
                self._send(party, agreement.terms_for(party))
            plan, found = await anyio.to_thread.run_sync(
                make_plan, agreement.shape, settings, abandon_on_cancel=True
            )
            offsets = [
                ready.offset for ready in (await self._from_all(coordination.Ready)).values()
            ]
            offset = INF if INF in offsets else sum(offsets)
            units = Units.agreed(agreement.objective, agreement.spread, offset)
            evaluator = Evaluator(
                found, agreement.domains, units, agreement.upper_bound, settings.params.cutoff()
            )
            self._start(agreement, plan, evaluator, await self._adopt_starts(agreement, found))
            await self._watch_agents(evaluator, control)
        self._membership.expects_agents = False
        if self._evaluator is None:
            return unplanned_result(settings.algorithm, control)

        if len(self._heard[coordination.Finished]) < self._size:
            for party in agreement.parts:
                self._send(party, coordination.Stop())
        finished = await self._from_all(coordination.Finished)
        metrics = metrics_of(
            sum((f.counts for f in finished.values()), Counts()), None, control.seconds
        )
        candidates = found.candidates()
        evaluated = list(
            zip(candidates, await self._evaluate(agreement, found, candidates), strict=True)
        )
        result = evaluator.result(
            settings.algorithm, evaluated, control.interruption, metrics, plan.explanation
        )
        return with_moves(result, agreement.starts, agreement.domains)

    async def _evaluate(
        self, agreement: Agreement, found: BestSoFar, candidates: list[dict[str, int]]
    ) -> list[list[Subtotal]]:
        groups = group_of(found.groups)
        for party, part in agreement.parts.items():
            seen = [{name: candidate[name] for name in part.domains} for candidate in candidates]
            own_groups = {name: groups[name] for name in part.domains}
            self._send(party, coordination.Evaluate(candidates=seen, groups=own_groups))
        answers = (await self._from_all(coordination.Subtotals)).values()
        del self._heard[coordination.Subtotals]
        return [
            [part for answer in answers for part in answer.of_candidates[number]]
            for number in range(len(candidates))
        ]

    async def _adopt_starts(self, agreement: Agreement, found: BestSoFar) -> dict[int, int]:
        values = {name: index for start in agreement.starts for name, index in start.values.items()}
        if not values:
            return {}
        candidate = as_candidate(values, agreement.domains)
        [evaluated] = await self._evaluate(agreement, found, [candidate])
        return adopt_start(found, values, evaluated)

    def _start(
        self,
        agreement: Agreement,
        plan: Plan[Any],
        evaluator: Evaluator,
        start_costs: dict[int, int],
    ) -> None:
        settings = self._settings
        directory = {spec.name: (spec.owner, agreement.party_for(spec)) for spec in plan.specs}
        for party in agreement.parts:
            specs = tuple(spec for spec in plan.specs if directory[spec.name][1] == party)
            start = coordination.Start(
                algorithm=settings.algorithm,
                params=settings.params.model_dump(mode="json"),
                seed=settings.seed,
                units=evaluator.units,
                limit=evaluator.unacceptable_from,
                start_costs={
                    s.group: start_costs[s.group] for s in specs if s.group in start_costs
                },
                specs=specs,
                directory=directory,
                parties=tuple(agreement.parts),
            )
            self._send(party, start)
        self._evaluator, self._membership.expects_agents = evaluator, True
        if self._trace is not None:
            self._trace.write_start(run=self._membership.session, parties=list(agreement.parts))

    async def _watch_agents(self, evaluator: Evaluator, control: Control) -> None:
        async with plain_task_group() as tasks:
            evaluator.when_infeasible(tasks.cancel_scope.cancel)
            if control.on_update is not None:
                tasks.start_soon(Updates(evaluator, control, control.on_update).catch_up)
            evaluator.when_near(self._settings.gap, control, tasks.cancel_scope.cancel)
            await self._from_all(coordination.Finished)
            tasks.cancel_scope.cancel()

    def _tell_result(self, result: Result) -> None:
        for endpoint in self._membership.members:
            party = self._membership.name_of(endpoint)
            own: dict[str, Any] = {}
            if result.assignment is not None:
                names = self._heard[coordination.Introduction][party].owners
                own["assignment"] = {name: result.assignment[name] for name in names}
                own["moved"] = result.moved and tuple(
                    name for name in result.moved if name in names
                )
            self._send(party, coordination.End(result=result.model_copy(update=own)))

    def _send(self, party: str, step: coordination.Step) -> None:
        self._transport.send(token(party), step.frame())

    async def _from_all(self, step: type[StepT]) -> dict[str, StepT]:
        while len(self._heard[step]) < self._size:
            self._news = anyio.Event()
            await self._news.wait()
        return self._heard[step]

    def _on_frame(self, endpoint: str, frame: bytes) -> None:
        party, step = self._membership.name_of(endpoint), coordination.STEP.validate_json(frame)
        if not isinstance(step, coordination.Reports):
            self._heard[type(step)][party] = step
            self._news.set()
        elif self._evaluator is not None:
            self._messages[party], self._nccc = step.messages, max(self._nccc, step.nccc)
            _score(step, self._evaluator)


def _score(reports: coordination.Reports, evaluator: Evaluator) -> None:
    found = evaluator.found
    for values in (reports.values, *(solution[2] for solution in reports.solutions)):
        if any(index >= len(evaluator.domains.get(name, ())) for name, index in values.items()):
            raise ValueError("it reports a value that the problem does not have")
    if any(
        group >= len(found.groups)
        for group in (*reports.bounds, *(s[0] for s in reports.solutions))
    ):
        raise ValueError("it reports on a part that the problem does not have")
    found.values(reports.values)
    for solution in reports.solutions:
        found.solution(*solution)
    for group, bound in reports.bounds.items():
        found.bound(group, bound)
    for limit in reports.limits:
        found.limited(*limit)
    for credit in reports.credits:
        found.credit(*credit)
