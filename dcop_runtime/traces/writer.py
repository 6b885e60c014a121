"""Writes a run's trace as JSON Lines, through structlog."""

import gzip
import os
from collections import Counter
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import asdict
from io import BufferedIOBase
from typing import Any

import anyio
import structlog
from pydantic_core import to_json

from dcop_runtime.model.errors import InputError, RunError
from dcop_runtime.model.problem import Problem, Source
from dcop_runtime.model.units import Units
from dcop_runtime.protocols.base import Message
from dcop_runtime.result import Result
from dcop_runtime.runtime.channel import Port
from dcop_runtime.runtime.mailbox import Envelope
from dcop_runtime.runtime.plan import Role
from dcop_runtime.runtime.tasks import plain_task_group
from dcop_runtime.scenarios.saving import refuse_to_overwrite
from dcop_runtime.solving.settings import Settings
from dcop_runtime.traces.payloads import Payloads
from dcop_runtime.traces.records import FORMAT, RECORD, Record

_FLUSH_SECONDS = 0.25
_FLUSH_LINES = 2000


class _Lines:
    """The logger under structlog. Its own flush every line, which doubles a trace's cost."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._lines: list[bytes] = []
        self.failure: OSError | None = None
        try:
            compress = path.endswith(".gz")
            self._file: BufferedIOBase = gzip.open(path, "wb", 1) if compress else open(path, "wb")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{path}: the trace cannot be written: {error.strerror}") from None

    def info(self, line: bytes) -> None:
        self._lines.append(line)
        if len(self._lines) >= _FLUSH_LINES:
            self.flush()

    def flush(self, *, close: bool = False) -> None:
        lines, self._lines = self._lines, []
        try:
            if lines:
                self._file.write(b"\n".join([*lines, b""]))
                self._file.flush()
            if close:
                self._file.close()
        except OSError as error:
            self.failure = error


class _RecordLogger(structlog.BoundLoggerBase):
    """Takes a whole record, since `from` cannot be a keyword and merging dicts takes time."""

    def write(self, record: dict[str, Any]) -> None:
        processed: Any = record
        for processor in self._processors:
            processed = processor(self._logger, "info", processed)
        self._logger.info(processed)


def _render(logger: object, method: str, record: Any) -> bytes:
    return to_json(record, inf_nan_mode="strings")


class _Listener:
    """The logger under structlog, for a host application that wants the records live."""

    def __init__(self, listen: Callable[[Record], None]) -> None:
        self._listen = listen

    def info(self, line: bytes) -> None:
        self._listen(RECORD.validate_json(line))


class TraceWriter:
    def __init__(
        self, target: str | os.PathLike[str] | Callable[[Record], None], source: Source | None
    ) -> None:
        self._target = target if callable(target) else os.fspath(target)
        self._source = source
        self._started = False
        self._received = Counter[str]()
        self._last_shown: tuple[Message | None, str, Any] = (None, "", None)
        if isinstance(self._target, str) and source is not None:
            refuse_to_overwrite(self._target, source.path)

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        if not isinstance(self._target, str):
            self._write = _RecordLogger(_Listener(self._target), [_render], {}).write
            yield
            return
        lines = _Lines(self._target)
        self._write = _RecordLogger(lines, [_render], {}).write

        async def flush_often() -> None:
            while True:
                await anyio.sleep(_FLUSH_SECONDS)
                lines.flush()

        try:
            async with plain_task_group() as tasks:
                tasks.start_soon(flush_often)
                yield
                tasks.cancel_scope.cancel()
        finally:
            lines.flush(close=True)
        if lines.failure is not None:
            raise RunError(f"{self._target}: the trace is incomplete: {lines.failure.strerror}")

    def start(
        self,
        settings: Settings,
        roles: Sequence[Role[Any]],
        problem: Problem,
        units: Units,
        limit: int,
        **parties: Any,
    ) -> None:
        domains = {name: variable.domain for name, variable in problem.variables.items()}
        self._payloads = Payloads(domains, units.precision)
        agents = [
            vars(role) | {"functions": {f: problem.functions[f].scope for f in role.functions}}
            for role in roles
        ]
        shown_units = {
            "objective": units.objective,
            "offset": self._payloads.cost(units.offset),
            "precision": units.precision,
            "limit": limit,
        }
        self.write_start(settings, **parties, units=shown_units, agents=agents)

    def write_start(self, settings: Settings, **more: Any) -> None:
        self._started = True
        self._write(
            {
                "event": "start",
                "format": FORMAT,
                "algorithm": settings.algorithm,
                "params": settings.params.model_dump(mode="json"),
                "schedule": settings.schedule,
                "seed": settings.seed,
                "scenario": asdict(self._source) if self._source else None,
                **more,
            }
        )

    def sent(self, port: Port, receiver: str, envelope: Envelope) -> None:
        sender, message, seq, lamport, nccc = envelope
        shown, shown_by, payload = self._last_shown
        if shown is not message or shown_by is not sender:  # a broadcast is rendered once
            payload = self._payloads.message(sender, message)
            self._last_shown = message, sender, payload
        self._write(
            {
                "event": "send",
                "from": sender,
                "to": receiver,
                "seq": seq,
                "type": message.type,
                "payload": payload,
                "lamport": lamport,
                "nccc": nccc,
                "checks": port.meter.checks,
            }
        )

    def received(self, port: Port, envelope: Envelope, ends_batch: bool) -> None:
        self._received[port.name] += 1
        self._write(
            {
                "event": "receive",
                "from": envelope[0],
                "to": port.name,
                "seq": envelope[2],
                "type": envelope[1].type,
                "lamport": port.lamport,
                "nccc": port.nccc,
                "checks": port.meter.checks,
                "ends_batch": ends_batch,
            }
        )

    def noted(self, port: Port, what: str, details: Mapping[str, Any]) -> None:
        record = {"event": "note", "agent": port.name, "what": what, "lamport": port.lamport}
        self._write(
            record | {k: v for k, v in self._payloads.note(details).items() if k not in record}
        )

    def done(self, port: Port) -> None:
        self._write(
            {
                "event": "done",
                "agent": port.name,
                "received": self._received[port.name],
                "lamport": port.lamport,
                "nccc": port.nccc,
                "checks": port.meter.checks,
            }
        )

    def end(self, settings: Settings, result: Result) -> None:
        if not self._started:
            self.write_start(settings)
        self._write({"event": "end", "result": result.model_dump(mode="json")})
