"""From a file on disk to text: the one place that decompresses and decodes."""

import codecs
import gzip
import io
import lzma
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from dcop_runtime.errors import InputError

MAX_FILE_BYTES = 100_000_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)["']""", re.IGNORECASE)


@dataclass(frozen=True)
class Text:
    content: str
    undecodable: str = ""
    """What is wrong, if some bytes had to be replaced. A format with names must refuse that."""


def read_bytes(path: Path) -> bytes:
    """The file's content, decompressed if it is gzip or xz."""
    try:
        with path.open("rb") as file:
            data = _up_to_the_limit(file)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    try:
        if len(data) <= MAX_FILE_BYTES and data.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(data)) as unzipped:
                data = _up_to_the_limit(unzipped)
        elif len(data) <= MAX_FILE_BYTES and data.startswith(b"\xfd7zXZ\x00"):
            with lzma.open(io.BytesIO(data)) as expanded:
                data = _up_to_the_limit(expanded)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, MemoryError) as error:
        raise InputError(f"the compressed data is damaged or cut off: {error}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"its content is over the limit of {MAX_FILE_BYTES // 10**6} MB")
    return data


def _up_to_the_limit(file: io.BufferedIOBase) -> bytes:
    """In pieces, since one read would reserve the whole limit for the smallest file."""
    data = bytearray()
    while len(data) <= MAX_FILE_BYTES and (piece := file.read(1 << 16)):
        data += piece
    return bytes(data)


def decode(data: bytes) -> Text:
    encoding, undecodable = _encoding_of(data), ""
    try:
        content = data.decode(encoding)
    except UnicodeDecodeError as error:
        content = data.decode(encoding, errors="replace")
        line = content.count("\n", 0, content.find("\ufffd")) + 1
        undecodable = (
            f"line {line}: the byte 0x{error.object[error.start]:02x} is not valid "
            f"{encoding.upper()}; if the file is in a legacy code page, save it as UTF-8"
        )
    except (LookupError, UnicodeError):
        raise InputError(f"line 1: the encoding {encoding!r} is unknown") from None
    # A DOS editor may end a file with Ctrl-Z.
    content = content.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in content:
        raise InputError("it is not a text file: it holds NUL characters")
    if not content.strip():
        raise InputError("the file is empty")
    return Text(content, undecodable)


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 4 and data[:4].count(0) == 2:  # ASCII in UTF-16, with no mark
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    declared = _XML_ENCODING.match(data)
    # A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return "utf-8"
