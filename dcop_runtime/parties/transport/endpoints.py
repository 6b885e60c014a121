"""Who can send and receive in a run. An *endpoint* is a party's token, or `COORDINATOR`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

from dcop_runtime.errors import InputError, RunError, brief, shareable

COORDINATOR = "coordinator"

_MAX_TOKEN = 100


def token(name: str) -> str:
    """A user's name as one token of a subject, with no wildcard and no dot in it."""
    escaped = re.sub(
        r"[^A-Za-z0-9_-]|^c(?=oordinator\Z)",
        lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode(errors="replace")),
        name,
    )
    if not 0 < len(escaped) <= _MAX_TOKEN:
        raise InputError(f"the name {brief(name)} is empty or too long for a NATS subject")
    return escaped


def described(endpoint: str) -> str:
    return "the coordinator" if endpoint == COORDINATOR else f"party {unquote(endpoint)!r}"


@contextmanager
def blaming(sender: str) -> Iterator[None]:
    """A `ValueError` in this block means that `sender` sent something malformed."""
    try:
        yield
    except ValueError as error:
        cause = " ".join(str(error).split())[:300]
        what = f"a malformed message came from {described(sender)}"
        raise shareable(RunError(f"{what}: {cause}"), what) from None
