"""`save`: write a problem in the format that a file's name asks for."""

import gzip
import lzma
import os
import warnings
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

from dcop_runtime.model.errors import DcopWarning, InputError
from dcop_runtime.model.problem import Problem

_WRITERS = {
    ".yaml": "yaml_writer",
    ".yml": "yaml_writer",
    ".xml": "xcsp_writer",
    ".wcsp": "wcsp_writer",
}


def save(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write `problem` as `.yaml`, `.xml` or `.wcsp`, with `.gz` or `.xz` after it to compress.

    Whatever the format cannot hold as it is gets a `DcopWarning` that says how it was changed.
    """
    target = Path(path)
    name = target.name.lower()
    suffix = Path(name.removesuffix(".gz").removesuffix(".xz")).suffix
    if suffix not in _WRITERS:
        raise InputError(f"{target}: the name must end in one of {', '.join(_WRITERS)}")
    if not problem.variables:
        raise InputError(f"{target}: the problem has no variables")
    writer = import_module(f"dcop_runtime.scenarios.formats.{_WRITERS[suffix]}")
    try:
        text, changes = writer.write(problem)
    except InputError as error:
        raise InputError(f"{target}: {error}") from None
    data = text.encode()
    if name.endswith(".gz"):
        data = gzip.compress(data, mtime=0)
    elif name.endswith(".xz"):
        data = lzma.compress(data)
    write_whole(target, [data])
    for change in changes:
        warnings.warn(f"{target}: {change}", DcopWarning, stacklevel=2)


def refuse_to_overwrite(output: str, *inputs: str) -> None:
    for name in inputs:
        if os.path.exists(output) and os.path.exists(name) and os.path.samefile(output, name):
            raise InputError(f"{output}: writing it would overwrite the input")


def write_whole(path: Path, pieces: Iterable[bytes]) -> None:
    """Replace `path` in one step, so that a failure leaves nothing half-written."""
    target = path.resolve() if path.is_file() else path
    draft = target.parent / f".{target.name}.{os.getpid()}.part"
    try:
        if target.exists() and not target.is_file():  # a pipe or a device is not to be replaced
            with target.open("wb") as file:
                file.writelines(pieces)
            return
        try:
            with draft.open("wb") as file:
                file.writelines(pieces)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
