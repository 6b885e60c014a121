"""A group's leader: it calls the members, leads their run, and stores the decision."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import anyio
import structlog

from dcop_runtime.api import TraceTarget, run_options
from dcop_runtime.errors import DcopError, InputError, brief, suggest
from dcop_runtime.model.problem.functions import relative_gap
from dcop_runtime.parties.api import Trust, coordinate_with
from dcop_runtime.parties.groups.records import Entry, Word
from dcop_runtime.parties.groups.roster import Roster
from dcop_runtime.parties.groups.turnout import Turnout, is_a_disagreement
from dcop_runtime.parties.private.keys import Keys, public_text, read_public_keys
from dcop_runtime.parties.transport.address import RunAddress
from dcop_runtime.parties.transport.backend import Board
from dcop_runtime.parties.transport.endpoints import token
from dcop_runtime.result import Result
from dcop_runtime.runtime.tasks import plain_task_group
from dcop_runtime.runtime.threads import in_thread
from dcop_runtime.solving import settings
from dcop_runtime.solving.control import Control
from dcop_runtime.version import __version__

_SECONDS_TO_GIVE_UP = 3  # for storing that a cancelled call has no plan
_RUNS_WITH_NOBODY_TO_BLAME = 2
_LETTERS_OF_THE_GROUP = 20  # in a run's name, whose length has a limit


class Group:
    """What `lead_group` gives. Each `replan` makes one plan with the members that answer."""

    def __init__(self, board: Board, address: RunAddress, trust: Trust, keys: Keys) -> None:
        self._board, self._address, self._trust, self._keys = board, address, trust, keys
        self._log = structlog.get_logger("dcop_runtime.group").bind(group=address.run)
        self._roster = Roster(board, address.run, keys.own)
        self._words: dict[str, Word] = {}  # each member's latest in this call
        self._strangers: set[str] = set()
        self._news = anyio.Event()
        self._planning = anyio.Lock()
        self._removals: set[asyncio.Task[None]] = set()

    @property
    def members(self) -> tuple[str, ...]:
        """All that have answered a call and have not left, even if they are absent."""
        return tuple(sorted(self._roster.members))

    def remove(self, name: str) -> Awaitable[None]:
        """Strike off a member that will not come back. Await this to know that it is stored.

        Raises:
            InputError: If there is no such member.
        """
        if self._roster.members.pop(name, None) is None:
            raise InputError(
                f"the group has no member {brief(name)}{suggest(name, self._roster.members)}"
            )
        self._log.info("member left", member=name)
        self._removals.add(task := asyncio.create_task(self._roster.store()))
        task.add_done_callback(self._forget_removal)
        return task

    async def replan(
        self,
        label: object,
        algorithm: str | None = None,
        *,
        params: Mapping[str, Any] | None = None,
        seed: int | None = None,
        timeout: float | None = None,
        gap: float | None = None,
        settle: bool = False,
        wait: float = 5,
        at_least: int = 3,
        silence: float | None = None,
        latency: float | None = None,
        trace: TraceTarget | None = None,
    ) -> Result:
        """Call the members, and make one plan. The other options are as for `coordinate`.

        Args:
            label: What the members are to plan for, such as a time. They get its text.
            timeout: For each run. After a member has died, the rest have another.
            wait: The seconds for which members may answer.
            at_least: The fewest members that make a plan.

        Returns:
            The result, whose `parties` took part. If it has a plan, that is agreed and stored.

        Raises:
            InputError: If an option is wrong, or the members' parts disagree.
            RunError: If too few members answer, or one that is in a `shared` row does not.
        """
        options = run_options(algorithm, params, "live", seed, timeout, trace, gap)
        options |= {"settle": settle, "is_in_a_group": True}
        await in_thread(settings.settings_from, options, {})  # before anyone is called
        address = RunAddress.of(self._address.broker, "-", wait, silence or self._address.silence)
        if not isinstance(at_least, int) or at_least < 1:
            raise InputError(f"`at_least` must be a whole number from 1, not {brief(at_least)}")

        async def run(name: str, count: int) -> Result:
            where = replace(
                self._address,
                run=name,
                silence=address.silence,
                wait_for_others=wait + address.silence,
            )
            trust = replace(self._trust, public_keys=self._pinned())
            return await coordinate_with(where, count, options, latency, None, trust, Control())

        async with self._planning, plain_task_group() as tasks:
            tasks.start_soon(self._roster.announce_often)
            self._log, began = self._log.bind(label=str(label)), anyio.current_time()
            try:
                parties = await self._call(str(label), wait, address.silence)
                result = await self._agree(parties, at_least, run)
            except BaseException as error:
                self._log.warning("no plan", cause=str(error) or type(error).__name__)
                with anyio.move_on_after(_SECONDS_TO_GIVE_UP, shield=True), suppress(DcopError):
                    await self._roster.store(stage="decided")
                raise
            self._tell_of(result, anyio.current_time() - began)
            tasks.cancel_scope.cancel()
        return result

    async def _open(self) -> None:
        """A call that an earlier leader left open ends with no plan."""
        await self._roster.take_over(self._address.replicas)
        await self._board.hear_words(self._hear)
        await self._roster.store(stage="decided")

    async def _close(self) -> None:
        await self._roster.store(stage="closed")

    async def _call(self, label: str, wait: float, silence: float) -> list[str]:
        """Returns those that are ready."""
        self._keys = replace(
            self._keys, pinned=await in_thread(read_public_keys, self._trust.public_keys)
        )
        self._words, self._strangers, call = {}, set(), self._roster.next_serial()
        await self._roster.store(
            stage="calling",
            call=call,
            label=label,
            wait=wait,
            silence=silence,
            run="",
            parties=(),
            keys={},
        )
        await anyio.sleep(wait)
        ready = []
        for name in sorted(self._roster.members):
            if (word := self._words.get(name)) is None:
                self._leave_out(name, "it did not answer")
            elif word.release != __version__:
                self._leave_out(name, f"it runs version {brief(word.release)}")
            elif word.says == "infeasible":
                self._leave_out(name, "its own rules have no plan")
            else:
                ready.append(name)
        self._log.info("members answered", members=ready)
        return ready

    async def _agree(
        self, parties: list[str], at_least: int, run: Callable[[str, int], Awaitable[Result]]
    ) -> Result:
        """Run again without whoever fails, until all that are left have kept their shares."""
        turnout, unexplained = Turnout(parties, self._roster.is_new), 0
        while True:
            turnout.check_enough(self._roster.members, at_least)
            parties = turnout.parties
            name = f"{self._address.run[:_LETTERS_OF_THE_GROUP]}-{secrets.token_hex(8)}"
            keys = {party: key for party, key in self._pinned().items() if party in parties}
            await self._roster.store(stage="running", run=name, parties=tuple(parties), keys=keys)
            try:
                result = await run(name, len(parties))
                failed = await self._not_prepared(parties, name)
                cause = "it was lost before it had kept its share"
            except DcopError as error:
                await self._board.remove_run(name)
                failed, cause = turnout.to_blame(error), str(error)
                unexplained += not failed
                if not failed and (
                    is_a_disagreement(error) or unexplained == _RUNS_WITH_NOBODY_TO_BLAME
                ):
                    raise
            else:
                if not failed:
                    for newcomer in turnout.turned_away:
                        self._roster.members.pop(newcomer, None)
                    return await self._decide(result, parties)
            for party in failed:
                turnout.leave_out(party, cause)
                self._leave_out(party, cause)

    async def _decide(self, result: Result, parties: list[str]) -> Result:
        await self._roster.store(stage="decided", agreed=() if result.cost is None else parties)
        return result.model_copy(update={"parties": tuple(parties)})

    async def _not_prepared(self, parties: list[str], run: str) -> list[str]:
        def missing() -> list[str]:
            return [party for party in parties if self._words[party].run != run]

        with anyio.move_on_after(self._roster.record.silence):
            while missing():
                self._news = anyio.Event()
                await self._news.wait()
        return missing()

    def _hear(self, endpoint: str, data: bytes) -> None:
        pinned, record = (
            {token(name): key for name, key in self._keys.pinned.items()},
            self._roster.record,
        )
        word = Word.opened(data, record.group, pinned.get(endpoint))
        if word is None or (pinned and endpoint not in pinned) or token(word.member) != endpoint:
            if endpoint not in self._strangers and record.stage == "calling":
                self._strangers.add(endpoint)
                self._leave_out(endpoint, "its answer is not under a key that is pinned for it")
            return
        name, known = word.member, self._roster.members.get(word.member)
        if word.says == "leaving":
            if known and word.serial >= known.since:
                self.remove(name)
        elif word.serial == record.call and (word.says == "prepared") == (
            record.stage != "calling"
        ):
            self._words[name] = word
            self._news.set()
            if word.says != "prepared":
                agreed = known.agreed_run if known else ""
                self._roster.members[name] = Entry(
                    since=word.serial, shares_a_limit=word.shares_a_limit, agreed_run=agreed
                )

    def _pinned(self) -> dict[str, str]:
        return {name: public_text(key) for name, key in self._keys.pinned.items()}

    def _forget_removal(self, task: "asyncio.Task[None]") -> None:
        self._removals.discard(task)
        if not task.cancelled() and (error := task.exception()):  # the next change stores it too
            self._log.warning("not stored", cause=str(error))

    def _leave_out(self, member: str, cause: str) -> None:
        self._log.warning("member left out", member=member, cause=cause)

    def _tell_of(self, result: Result, seconds: float) -> None:
        cost, gap = result.cost, relative_gap(result.cost, result.bound)
        figures = {"status": result.status, "cost": cost, "gap": gap, "seconds": round(seconds, 3)}
        tell = self._log.warning if cost is None else self._log.info
        tell("no plan" if cost is None else "plan agreed", members=result.parties, **figures)
