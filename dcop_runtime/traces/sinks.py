"""Where a trace's lines go: a file, or a host application's callable.

Each is the logger under structlog. Neither raises into the agent that writes a record: it keeps
its first `failure`, and takes nothing after it, so that a trace has no hole.
"""

import gzip
import inspect
import os
from collections.abc import Callable
from typing import BinaryIO

from dcop_runtime.errors import DcopError, InputError, RunError, described
from dcop_runtime.files import open_for_a_run
from dcop_runtime.traces.records import RECORD, Record

_FLUSH_LINES = 2000
_NEVER_AWAITED = "the trace callback is async, and would never be awaited; give a plain function"


class FileSink:
    """structlog's own logger would flush every line, which doubles a trace's cost."""

    def __init__(self, path: str, *, is_secret: bool) -> None:
        self._path = path
        self._is_secret = is_secret
        self._lines: list[bytes] = []
        self._files: list[BinaryIO | gzip.GzipFile] = []  # the first writes to any second
        self.failure: DcopError | None = None

    def begin(self, *, keep_earlier: bool) -> None:
        """A file holds one start. What it has so far is set aside, and a pipe just goes on."""

        def begin() -> None:
            file = open_for_a_run(self._path, keep_earlier=keep_earlier, is_secret=self._is_secret)
            self._files = [file]
            if self._path.endswith(".gz"):
                self._files.insert(0, gzip.GzipFile(fileobj=file, mode="wb", compresslevel=1))

        if self._files and not os.path.isfile(self._path):
            return
        keep_earlier = keep_earlier or bool(self._files)
        self.close()
        if self.failure is None:
            self._attempt(begin)

    def info(self, line: bytes) -> None:
        self._lines.append(line)
        if len(self._lines) >= _FLUSH_LINES:
            self.flush()

    def flush(self) -> None:
        lines, self._lines = self._lines, []
        if lines and self.failure is None:
            self._attempt(lambda: self._files[0].write(b"\n".join([*lines, b""])))
            self._attempt(self._files[0].flush)

    def close(self) -> None:
        self.flush()
        for file in self._files:
            self._attempt(file.close)

    def _attempt(self, step: Callable[[], object]) -> None:
        try:
            step()
        except OSError as error:
            if self.failure is None:
                self.failure = RunError(f"{self._path}: the trace is incomplete: {error.strerror}")
                self.failure.__cause__ = error


class CallbackSink:
    def __init__(self, callback: Callable[[Record], object], stop: Callable[[], None]) -> None:
        self._callback = callback
        self._stop = stop
        self.failure: DcopError | None = None

    def info(self, line: bytes) -> None:
        if self.failure is not None:
            return
        try:
            returned = self._callback(RECORD.validate_json(line))
        except Exception as error:
            self.failure = RunError(f"the trace callback failed: {described(error)}")
            self.failure.__cause__ = error
            self._stop()
            return
        if returned is not None and inspect.iscoroutine(returned):  # a lambda can hide one
            returned.close()
            self.failure = InputError(_NEVER_AWAITED)
            self._stop()

    def flush(self) -> None:
        """Nothing is held back."""

    close = flush

    def begin(self, *, keep_earlier: bool) -> None:
        """There is no file to open."""


def check_callback(callback: Callable[[Record], object]) -> None:
    """Refuse a callable whose body a call does not run."""
    for function in (callback, type(callback).__call__):
        if inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function):
            raise InputError(_NEVER_AWAITED)
        if inspect.isgeneratorfunction(function):
            raise InputError("the trace callback is a generator, and would never be run")
