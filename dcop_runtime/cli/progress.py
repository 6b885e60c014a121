"""`--progress`: a run's curve as CSV, written as it goes."""

from contextlib import suppress
from typing import BinaryIO

from dcop_runtime.curve_points import csv_line
from dcop_runtime.files import open_for_a_run
from dcop_runtime.result import Update

_COLUMNS = ("seconds", "messages", "nccc", "cost", "bound")


class ProgressFile:
    """A full disk does not stop the run. It is kept as `failure`, to be told after the result."""

    def __init__(self, path: str, *, is_timed: bool = False) -> None:
        self._path = path
        self._columns = (*_COLUMNS, "simulated_seconds") if is_timed else _COLUMNS
        self._file: BinaryIO | None = None
        self.failure = ""

    def add(self, update: Update, *, keep_earlier: bool = False) -> None:
        """The first opens the file, so a command that is refused leaves it as it was."""
        if self.failure:
            return
        try:
            if self._file is None:
                self._file = open_for_a_run(self._path, keep_earlier=keep_earlier)
                self._file.write(csv_line(self._columns).encode())
            self._file.write(csv_line(getattr(update, key) for key in self._columns).encode())
            self._file.flush()
        except OSError as error:
            self.failure = f"{self._path}: the progress could not be written: {error.strerror}"

    def close(self) -> None:
        if self._file is not None:
            with suppress(OSError):  # each line was flushed, so this one has been noted
                self._file.close()
