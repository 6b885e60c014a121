"""Reads traces as a stream, so that their size does not matter."""

import gzip
import os
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pydantic import ValidationError

from dcop_runtime.errors import DcopWarning, InputError
from dcop_runtime.traces.records import (
    FORMAT,
    RECORD,
    EndRecord,
    ReceiveRecord,
    Record,
    SendRecord,
    StartRecord,
)

TracePath = str | os.PathLike[str]

_MAX_LINE_BYTES = 200_000_000


class Entry(NamedTuple):
    record: Record
    path: str
    line: int

    @property
    def place(self) -> str:
        return f"{self.path}: line {self.line}"


def read_trace(*paths: TracePath) -> Iterator[Record]:
    """Read a trace. One that was cut off gives its whole records, and a `DcopWarning`.

    Args:
        paths: One file, or those of several parties.

    Returns:
        Its records, one by one. Several files are merged in a causal order.

    Raises:
        InputError: While they are read, if a file is no trace or is damaged.
    """
    return (entry.record for entry in entries(paths))


def entries(paths: Sequence[TracePath]) -> Iterator[Entry]:
    """With several files: every `start` first, and one `end` last."""
    files = [_entries_of(os.fspath(path)) for path in paths]
    return files[0] if len(files) == 1 else _merged(files)


def require_all_parties(starts: Sequence[Entry]) -> None:
    records = [entry.record for entry in starts if isinstance(entry.record, StartRecord)]
    if missing := sorted(set(records[0].parties) - {record.party for record in records}):
        raise InputError(f"{starts[0].path}: give the traces of {', '.join(missing)} with it")


def _entries_of(path: str) -> Iterator[Entry]:
    number, record = 0, None
    for number, line in enumerate(_lines(path), start=1):
        try:
            record = RECORD.validate_json(line)
        except ValidationError as error:
            if number > 1 and not line.strip():
                continue
            if number > 1 and not line.endswith(b"\n"):
                break
            fault = error.errors()[0]
            cause = " ".join([*map(str, fault["loc"][1:2]), fault["msg"][:200]])
            raise InputError(f"{path}: line {number}: this is no trace record: {cause}") from None
        if number == 1:
            _check_start(path, record)
        yield Entry(record, path, number)
    if record is None:
        raise InputError(f"{path}: the trace is empty")
    if not isinstance(record, EndRecord):
        message = f"{path}: the trace is cut off at line {number}; it is read up to there"
        warnings.warn(message, DcopWarning, stacklevel=2)


def _check_start(path: str, record: Record) -> None:
    if not isinstance(record, StartRecord):
        raise InputError(f"{path}: line 1: a trace must begin with a `start` record")
    if record.format > FORMAT:
        raise InputError(f"{path}: line 1: its format {record.format} needs a later release")


def _lines(path: str) -> Iterator[bytes]:
    try:
        with open(path, "rb") as raw:
            file = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
            yield file.readline(_MAX_LINE_BYTES).removeprefix(b"\xef\xbb\xbf")
            while line := file.readline(_MAX_LINE_BYTES):
                yield line
    except EOFError:
        return  # a killed run leaves its compressed stream unfinished
    except (OSError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}") from None


def _merged(files: Sequence[Iterator[Entry]]) -> Iterator[Entry]:
    """Each file keeps its order, and a receipt waits for its send."""
    starts = [next(file) for file in files]
    _check_one_run(starts)
    yield from starts
    sent = Counter[tuple[str, str]]()

    def is_early(record: Record) -> bool:
        return (
            isinstance(record, ReceiveRecord) and record.seq > sent[record.sender, record.receiver]
        )

    end = None
    heads = {file: head for file in files if (head := next(file, None))}
    while heads:
        # If every file waits, a send is missing: go on, and let the checker say so.
        file = min(
            heads, key=lambda f: (is_early(heads[f].record), getattr(heads[f].record, "lamport", 0))
        )
        record = (entry := heads[file]).record
        if isinstance(record, SendRecord):
            sent[record.sender, record.receiver] = record.seq
        if isinstance(record, EndRecord):
            end = entry if end is None else entry._replace(record=_united(end.record, record))
        else:
            yield entry
        if (following := next(file, None)) is None:
            del heads[file]
        else:
            heads[file] = following
    if end is not None:
        yield end


def _united(earlier: Record, later: EndRecord) -> EndRecord:
    """Each party's result has only its own variables."""
    assert isinstance(earlier, EndRecord)
    first, second, both = earlier.result, later.result, dict[str, object]()
    if first.assignment is not None and second.assignment is not None:
        both["assignment"] = first.assignment | second.assignment
    if first.moved is not None and second.moved is not None:
        both["moved"] = tuple(dict.fromkeys([*first.moved, *second.moved]))
    return later.model_copy(update={"result": second.model_copy(update=both)})


def _check_one_run(starts: Sequence[Entry]) -> None:
    runs, parties = set(), set()
    for entry in starts:
        assert isinstance(entry.record, StartRecord)
        runs.add(entry.record.run)
        if None in runs or len(runs) > 1:
            raise InputError(f"{entry.path}: these files are not the parties' traces of one run")
        if entry.record.party in parties:
            raise InputError(f"{entry.path}: this party's trace is given twice")
        parties.add(entry.record.party)
