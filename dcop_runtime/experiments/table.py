"""`runs.csv`: each row is on disk as soon as its run ends, and stays text in a spreadsheet."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from dcop_runtime.errors import InputError, RunError, printable
from dcop_runtime.experiments.rows import COLUMNS, TEXT_COLUMNS, Row, filled
from dcop_runtime.files import write_whole

# What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TAKEN_AS_TEXT = re.compile(
    r"[\W\d]|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d[\W\d]*$",
    re.IGNORECASE,
)


def csv_lines(
    columns: Sequence[str], rows: Iterable[Mapping[str, str]], text_columns: Collection[str]
) -> Iterator[bytes]:
    """The header, and then one line for each row."""

    def line(cells: Iterable[str]) -> bytes:
        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\n").writerow(cells)
        return buffer.getvalue().encode()

    yield line(columns)
    for row in rows:
        yield line(_guarded(row[key]) if key in text_columns else row[key] for key in columns)


def _guarded(text: str) -> str:
    text = printable(text)
    return f"'{text}" if _NOT_TAKEN_AS_TEXT.match(text) else text


class RunsTable:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.rows: dict[str, Row] = {}
        data = path.read_bytes() if path.exists() else b""
        # A kill can leave half a line at the end. That run is done again.
        lines = data[: data.rfind(b"\n") + 1].decode("utf-8-sig", "replace").split("\n")
        columns = filled(COLUMNS, ())
        for number, cells in enumerate(csv.reader(lines), start=1):
            if number == 1 and cells == list(COLUMNS):
                columns = cells
            if cells and (cells != columns if number == 1 else len(cells) != len(columns)):
                raise InputError(
                    f"{path}: line {number}: its columns are not those of an experiment"
                )
            if cells and number > 1:
                row = dict(zip(columns, (cell.removeprefix("'") for cell in cells), strict=True))
                self.rows[row["id"]] = dict.fromkeys(COLUMNS, "") | row
        self.rewrite(())

    def append(self, row: Row) -> None:
        self.rows[row["id"]] = row
        if len(filled(COLUMNS, [row])) > len(self._columns):
            self.rewrite(())
            return
        _, line = csv_lines(self._columns, [row], TEXT_COLUMNS)
        try:
            with self._path.open("ab") as file:
                file.write(line)
        except OSError as error:
            cause = f"{error.strerror}; the same command resumes"
            raise RunError(f"{self._path}: cannot be written: {cause}") from None

    def rewrite(self, order: Iterable[str]) -> None:
        """In that order of ids. Rows of an earlier plan are kept, after the rest."""
        rows = {id: self.rows[id] for id in order if id in self.rows} | self.rows
        self._columns = filled(COLUMNS, rows.values())
        write_whole(self._path, csv_lines(self._columns, rows.values(), TEXT_COLUMNS))


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Two experiments in one folder would do each run twice."""
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another experiment is running there") from None
    try:
        yield
    finally:
        lock.release()
