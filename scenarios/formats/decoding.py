"""From a file on disk to text: the one place that decompresses and decodes."""

import bz2
import gzip
import io
import json
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import IO, Any

import filetype

from dcop_runtime.errors import InputError

MAX_FILE_BYTES = 100_000_000

STANDARD_INPUT = Path("-")

COMPRESSED_ENDINGS = (".gz", ".xz", ".lzma", ".bz2")

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    # lzma has no magic number. Its settings come first, then the size, or all ones, and then a 0.
    rb"(?s)[\x00-\xe0]\x00...(\xff{8}|....\x00{4})\x00": lzma.open,
}


class NotTextError(InputError):
    def __init__(self, ending: str | None) -> None:
        kind = f"a .{ending} file" if ending else "not text, since it holds NUL characters"
        super().__init__(
            f"it is {kind}. Only text is read, plain or compressed once with gzip, xz, "
            "lzma or bzip2"
        )


@dataclass(frozen=True)
class Text:
    content: str
    undecodable: str = ""
    """What is wrong, if some bytes had to be replaced. A format with names must refuse that."""


def uncompressed_name(path: Path) -> str:
    return path.stem if path.suffix.lower() in COMPRESSED_ENDINGS else path.name


def evidence_beside(path: Path) -> Path | None:
    """The file that fixes some variables of a UAI model. The model's whole name comes first."""
    model = uncompressed_name(path)
    for stem in (path.name, model, Path(model).stem):
        endings = product((".evid", ".EVID", ".evidence"), ("", *COMPRESSED_ENDINGS))
        beside = (path.parent / f"{stem}{ending}{packing}" for ending, packing in endings)
        if found := next(filter(os.path.isfile, beside), None):
            return found
    return None


def read_bytes(path: Path) -> bytes:
    """The file's content, decompressed if it is gzip, xz, lzma or bzip2."""
    is_piped = path == STANDARD_INPUT and not path.exists() and sys.stdin is not None
    try:
        with nullcontext(sys.stdin.buffer) if is_piped else path.open("rb") as file:
            data = _up_to_the_limit(file)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    expand = next((way for magic, way in _DECOMPRESSORS.items() if re.match(magic, data)), None)
    try:
        if expand is not None and len(data) <= MAX_FILE_BYTES:
            with expand(io.BytesIO(data)) as expanded:
                data = _up_to_the_limit(expanded)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, MemoryError) as error:
        raise InputError(f"the compressed data is damaged or cut off: {error}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"its content is over the limit of {MAX_FILE_BYTES // 10**6} MB")
    return data


def _up_to_the_limit(file: IO[bytes]) -> bytes:
    """In pieces, since one read would reserve the whole limit for the smallest file."""
    data = bytearray()
    while len(data) <= MAX_FILE_BYTES and (piece := file.read(1 << 16)):
        data += piece
    return bytes(data)


def decode(data: bytes, *, may_be_empty: bool = False) -> Text:
    encoding = json.detect_encoding(data)  # UTF-8, 16 or 32, with or without a mark
    try:
        content, undecodable = data.decode(encoding), ""
    except UnicodeDecodeError as error:
        content = data.decode(encoding, "replace")
        line = content.count("\n", 0, content.find("\ufffd")) + 1
        undecodable = (
            f"line {line}: the byte 0x{error.object[error.start]:02x} is not valid "
            f"{encoding.upper()}; if the file is in a legacy code page, save it as UTF-8"
        )
    # A DOS editor may end a file with Ctrl-Z.
    content = content.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in content or (undecodable and b"\0" in data and filetype.guess(data)):
        raise NotTextError(filetype.guess_extension(data))
    if not content.strip() and not may_be_empty:
        raise InputError("the file is empty")
    return Text(content, undecodable)


def read_text(path: Path) -> str:
    """For a file in which every character matters."""
    text = decode(read_bytes(path))
    if text.undecodable:
        raise InputError(text.undecodable)
    return text.content
