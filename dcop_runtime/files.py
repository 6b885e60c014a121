"""Writing a file so that nothing is lost."""

import os
from collections.abc import Iterable
from pathlib import Path

from dcop_runtime.errors import InputError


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
