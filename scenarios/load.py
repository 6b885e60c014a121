"""`load`: find a file, recognise its format, and hand it to that format's reader."""

import gc
import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from dcop_runtime.errors import InputError, brief, suggest
from dcop_runtime.model.problem.functions import Objective
from dcop_runtime.model.problem.problem import DEFAULT_MAX_CELLS, Problem, Source
from dcop_runtime.model.tables.normalise import spread_of
from dcop_runtime.scenarios.formats.decoding import decode, read_bytes
from dcop_runtime.scenarios.formats.reader_support import Reading

BUNDLED = Path(__file__).parent / "bundled"

DATA_OPTIONS = ("format", "colors", "objective", "max_cells")
"""The reader options that a plan or a trace may set. They are data, so they cannot allow code."""

# Imported when needed: a wcsp file should not wait for a YAML parser.
_READERS = {
    "yaml": "yaml.reader",
    "xcsp": "xcsp.reader",
    "wcsp": "wcsp.reader",
    "dimacs": "dimacs",
    "usc": "usc",
}
_FORMATS_WITH_NAMES = ("yaml", "xcsp")
_OTHER_NAMES = {"yml": "yaml", "xml": "xcsp", "col": "dimacs"}
_SIGNATURES = (
    ("xcsp", r"\A\s*<"),
    ("yaml", r"""(?m)^[ \t{]*["']?(variables|domains|objective)["']?[ \t]*:"""),
    ("dimacs", r"(?m)^[ \t]*p[ \t]+(edges?|col)[ \t]"),
    ("usc", r"(?m)^[ \t]*(AGENT|VARIABLE)[ \t]+\S+([ \t]+\S+[ \t]+\d+.*)?[ \t]*$"),
    ("wcsp", r"\A\s*(#.*\s+)?\S+\s+\d+\s+\d+\s+\d+\s+[-\d]"),
    ("yaml", r"""(?m)^(---|[ \t{]*["']?\w+["']?[ \t]*:)"""),
)


def load(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    colors: int | None = None,
    objective: Objective | None = None,
    allow_code: bool = False,
    max_cells: int = DEFAULT_MAX_CELLS,
) -> Problem:
    """Read a problem from a file, or by the name of a bundled example.

    Raises `InputError`, naming the file, the place and the cause. What is ignored is reported
    as a `DcopWarning`.
    """
    return read_file(path, format, Reading(locate(path), colors, objective, allow_code, max_cells))


def read_file(path: str | os.PathLike[str], format: str | None, reading: Reading) -> Problem:
    try:
        data = read_bytes(reading.path)
        with _collector_paused():
            problem = _read(data, format, reading)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None
    reading.issue_warnings()
    names = ("colors", "objective", "allow_code", "max_cells")
    options = {"format": format} | {name: getattr(reading, name) for name in names}
    problem.source = Source(os.fspath(path), hashlib.sha256(data).hexdigest(), options)
    return problem


def bundled_examples() -> list[str]:
    return sorted(file.stem for file in BUNDLED.glob("*.yaml"))


def locate(path: str | os.PathLike[str]) -> Path:
    name = os.fspath(path)
    if os.path.exists(name):
        return Path(name)
    if (stem := name.removesuffix(".yaml")) in bundled_examples():
        return BUNDLED / f"{stem}.yaml"
    hint = "" if os.path.dirname(name) else suggest(stem, bundled_examples())
    raise InputError(f"{name}: there is no such file, and no bundled example of that name{hint}")


def _read(data: bytes, format: str | None, reading: Reading) -> Problem:
    text = decode(data)
    chosen = _recognise(text.content) if format is None else _known_format(format)
    if text.undecodable and chosen in _FORMATS_WITH_NAMES:
        raise InputError(text.undecodable)
    if reading.colors is not None and chosen != "dimacs":
        reading.warn(0, "ignored --colors, which is for DIMACS graphs")
    reader = import_module(f"dcop_runtime.scenarios.formats.{_READERS[chosen]}")
    problem: Problem = reader.read(text.content, reading)
    if not problem.variables and reading.party is None:
        raise InputError("it declares no variables; is it cut off?")
    spread_of(problem.functions.values()).precision()  # refuses costs that cannot be held
    return problem


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A reader's tree has no cycles, and scanning it as it grows makes reading superlinear."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _known_format(name: str) -> str:
    chosen = _OTHER_NAMES.get(name.lower(), name.lower())
    if chosen not in _READERS:
        raise InputError(f"the format {brief(name)} is none of {', '.join(_READERS)}")
    return chosen


def _recognise(content: str) -> str:
    for name, signature in _SIGNATURES:
        if re.search(signature, content[:1_000_000], re.IGNORECASE):
            return name
    start = brief(content.lstrip().partition("\n")[0])
    raise InputError(
        f"it starts with {start}, which is none of {', '.join(_READERS)}, or is cut off "
        "(--format names a format)"
    )
