"""The coordinator: it plans from the shape of the graph, starts the run, and adds up the result."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import AsyncExitStack
from typing import Any, TypeVar

import anyio
import anyio.to_thread

from dcop_runtime.model.costs import INF
from dcop_runtime.model.errors import DcopError, InputError, RunError
from dcop_runtime.model.units import Units
from dcop_runtime.parties import protocol
from dcop_runtime.parties.agreement import Agreement
from dcop_runtime.parties.meeting import Meeting
from dcop_runtime.parties.roster import Roster
from dcop_runtime.result import Result
from dcop_runtime.runtime.host import Tally
from dcop_runtime.runtime.plan import Plan
from dcop_runtime.runtime.tasks import plain_task_group
from dcop_runtime.runtime.transport.connection import Connection, closing
from dcop_runtime.runtime.transport.post import Post
from dcop_runtime.runtime.transport.subjects import COORDINATOR, token
from dcop_runtime.solving.casting import group_of, make_plan
from dcop_runtime.solving.control import Control
from dcop_runtime.solving.settings import settle
from dcop_runtime.solving.updates import Updates
from dcop_runtime.solving.verdict import Judge, metrics_of, unplanned_result
from dcop_runtime.traces.writer import TraceWriter

StepT = TypeVar("StepT")


class Coordinator:
    def __init__(self, meeting: Meeting, parties: int, options: Mapping[str, Any]) -> None:
        self._settings = settle(options, {})
        if self._settings.schedule != "live":
            raise InputError("only the live schedule runs across processes")
        if parties < 1:
            raise InputError(f"a run needs at least one party, not {parties}")
        self._meeting = meeting
        self._size = parties
        self._trace = None if options.get("trace") is None else TraceWriter(options["trace"], None)
        self._heard = defaultdict[type, dict[str, Any]](dict)  # by step, and then by party
        self._messages = Counter[str]()
        self._judge: Judge | None = None

    async def execute(self, control: Control) -> Result:
        if self._trace is None:
            return await self._connect_and_lead(control)
        return await self._trace.record(self._connect_and_lead, control, self._settings)

    async def _connect_and_lead(self, control: Control) -> Result:
        self._news = anyio.Event()
        control.count_messages = self._messages.total
        connection = Connection(self._meeting.broker, self._meeting.wait_for_broker)
        subjects = self._meeting.subjects
        async with AsyncExitStack() as stack:
            await stack.enter_async_context(closing(connection))
            with control.cut_short():
                await connection.open(COORDINATOR)
            if control.interruption:
                return unplanned_result(self._settings.algorithm, control)
            self._roster = roster = Roster(connection, subjects, self._size, control.stop)
            stack.push_async_callback(roster.close)
            await roster.open()
            session = bytes.fromhex(roster.session)
            self._post = Post(connection, subjects, COORDINATOR, session, self._on_frame)
            roster.own_chunks = self._post.counts
            return await self._supervise(connection, control)

    async def _supervise(self, connection: Connection, control: Control) -> Result:
        roster, result = self._roster, None
        try:
            async with plain_task_group() as tasks:
                for task in (connection.watch, roster.watch, self._post.run):
                    tasks.start_soon(task)
                result = await self._lead(control)
                roster.admits = False
                self._tell_result(result)
                await roster.all_left()
                tasks.cancel_scope.cancel()
        except BaseException as error:
            gone = RunError("the coordinator was cancelled, or failed")
            roster.failure = error if isinstance(error, DcopError) else gone
            # A farewell that goes missing must not cost us the result.
            if result is None or not isinstance(error, DcopError):
                raise
        assert result is not None
        return result

    async def _lead(self, control: Control) -> Result:
        settings = self._settings
        with control.cut_short():
            with anyio.move_on_after(self._meeting.wait_for_others) as waiting:
                introductions = await self._from_all(protocol.Introduction)
            if waiting.cancelled_caught:
                came = ", ".join(sorted(self._heard[protocol.Introduction])) or "none"
                raise RunError(f"not all {self._size} parties came in time; those that did: {came}")
            control.start_clock(settings.timeout)
            agreement = await anyio.to_thread.run_sync(Agreement, introductions)
            for party in agreement.parts:
                self._send(party, agreement.terms_for(party))
            plan, board = await anyio.to_thread.run_sync(
                make_plan, agreement.shape, settings, abandon_on_cancel=True
            )
            offsets = [ready.offset for ready in (await self._from_all(protocol.Ready)).values()]
            offset = INF if INF in offsets else sum(offsets)
            units = Units.agreed(agreement.objective, agreement.spread, offset)
            judge = Judge(
                board, agreement.domains, units, agreement.upper_bound, settings.params.cutoff()
            )
            self._start(agreement, plan, judge)
            await self._watch_agents(judge, control)
        self._roster.expects_agents = False
        if self._judge is None:
            return unplanned_result(settings.algorithm, control)

        if len(self._heard[protocol.Finished]) < self._size:
            for party in agreement.parts:
                self._send(party, protocol.Stop())
        finished = await self._from_all(protocol.Finished)
        metrics = metrics_of(
            sum((f.tally for f in finished.values()), Tally()), None, control.seconds
        )
        candidates, groups = board.candidates(), group_of(board.groups)
        for party, part in agreement.parts.items():
            seen = [{name: candidate[name] for name in part.domains} for candidate in candidates]
            self._send(
                party,
                protocol.Evaluate(candidates=seen, groups={n: groups[n] for n in part.domains}),
            )
        answers = (await self._from_all(protocol.Subtotals)).values()
        evaluated = [
            (candidate, [part for answer in answers for part in answer.of_candidates[number]])
            for number, candidate in enumerate(candidates)
        ]
        return judge.result(
            settings.algorithm, evaluated, control.interruption, metrics, plan.explanation
        )

    def _start(self, agreement: Agreement, plan: Plan[Any], judge: Judge) -> None:
        settings = self._settings
        directory = {role.name: (role.owner, agreement.party_for(role)) for role in plan.roles}
        for party in agreement.parts:
            start = protocol.Start(
                algorithm=settings.algorithm,
                params=settings.params.model_dump(mode="json"),
                seed=settings.seed,
                units=judge.units,
                limit=judge.unacceptable_from,
                roles=tuple(role for role in plan.roles if directory[role.name][1] == party),
                directory=directory,
                parties=tuple(agreement.parts),
            )
            self._send(party, start)
        self._judge, self._roster.expects_agents = judge, True
        if self._trace is not None:
            self._trace.write_start(
                settings, run=self._roster.session, parties=list(agreement.parts)
            )

    async def _watch_agents(self, judge: Judge, control: Control) -> None:
        async with plain_task_group() as tasks:
            judge.when_infeasible(tasks.cancel_scope.cancel)
            if control.on_update is not None:
                tasks.start_soon(Updates(judge, control.on_update).catch_up)
            await self._from_all(protocol.Finished)
            tasks.cancel_scope.cancel()

    def _tell_result(self, result: Result) -> None:
        for endpoint in self._roster.members:
            party = self._roster.name_of(endpoint)
            own = None
            if result.assignment is not None:
                own = {
                    n: result.assignment[n]
                    for n in self._heard[protocol.Introduction][party].owners
                }
            self._send(party, protocol.End(result=result.model_copy(update={"assignment": own})))

    def _send(self, party: str, step: protocol.Step) -> None:
        self._post.send(token(party), step.frame())

    async def _from_all(self, step: type[StepT]) -> dict[str, StepT]:
        while len(self._heard[step]) < self._size:
            self._news = anyio.Event()
            await self._news.wait()
        return self._heard[step]

    def _on_frame(self, endpoint: str, frame: bytes) -> None:
        party, step = self._roster.name_of(endpoint), protocol.STEP.validate_json(frame)
        if not isinstance(step, protocol.Reports):
            self._heard[type(step)][party] = step
            self._news.set()
        elif self._judge is not None:
            self._messages[party] = step.messages
            _score(step, self._judge)


def _score(reports: protocol.Reports, judge: Judge) -> None:
    board = judge.board
    for values in (reports.values, *(solution[2] for solution in reports.solutions)):
        if any(index >= len(judge.domains.get(name, ())) for name, index in values.items()):
            raise ValueError("it reports a value that the problem does not have")
    if any(
        group >= len(board.groups)
        for group in (*reports.bounds, *(s[0] for s in reports.solutions))
    ):
        raise ValueError("it reports on a part that the problem does not have")
    board.values(reports.values)
    for solution in reports.solutions:
        board.solution(*solution)
    for group, bound in reports.bounds.items():
        board.bound(group, bound)
    for limit in reports.limits:
        board.limited(*limit)
