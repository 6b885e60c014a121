"""Chrome's trace format, for Perfetto: a track for each agent, and an arrow for each message."""

from collections.abc import Iterable, Iterator
from typing import Any

from pydantic_core import to_json

from dcop_runtime.traces.records import NoteRecord, ReceiveRecord, Record, SendRecord

_TICK = 10  # microseconds drawn for one step of a Lamport clock


def chrome_trace(records: Iterable[Record]) -> Iterator[bytes]:
    yield b'{"traceEvents":[\n' + to_json(_named("process_name", 0, "agents"))
    for event in _events(records):
        yield b",\n" + to_json(event)
    yield b"\n]}\n"


def _named(kind: str, track: int, name: str) -> dict[str, Any]:
    return {"ph": "M", "name": kind, "pid": 1, "tid": track, "args": {"name": name}}


def _events(records: Iterable[Record]) -> Iterator[dict[str, Any]]:
    tracks: dict[str, int] = {}
    flows: dict[tuple[str, str, int], int] = {}  # of the messages in flight
    for number, record in enumerate(records):
        if not isinstance(record, SendRecord | ReceiveRecord | NoteRecord):
            continue
        if record.agent not in tracks:
            tracks[record.agent] = len(tracks) + 1
            yield _named("thread_name", len(tracks), record.agent)
        at = {"pid": 1, "tid": tracks[record.agent], "ts": record.lamport * _TICK}
        if isinstance(record, NoteRecord):
            yield at | {"ph": "i", "s": "t", "name": record.what, "args": record.details}
            continue
        message = record.sender, record.receiver, record.seq
        args = {
            "from": record.sender,
            "to": record.receiver,
            "seq": record.seq,
            "nccc": record.nccc,
        }
        box = at | {"ph": "X", "dur": _TICK - 2, "cat": record.event}
        arrow = at | {"name": record.type, "cat": "message"}
        if isinstance(record, SendRecord):
            flows[message] = number
            yield box | {"name": f"send {record.type}", "args": args | {"payload": record.payload}}
            yield arrow | {"ph": "s", "id": number}
        else:
            yield box | {"name": f"receive {record.type}", "args": args}
            if message in flows:
                yield arrow | {"ph": "f", "bp": "e", "id": flows.pop(message)}
