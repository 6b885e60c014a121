"""Notices a user's callable that puts text in order, where that text looks like a time or a number.

A callable cannot be read as an expression can. So it is given text that notes its comparisons.
"""

import dis
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from types import CodeType
from typing import Any

from dcop_runtime.slips.lookalikes import misordered

_MAX_VALUES_TRIED = 1000


class OrderWatch:
    def __init__(self) -> None:
        self._compared: set[str] = set()

    def around(self, given: Any, domains: Iterable[Sequence[Any]]) -> Any:
        """A callable of values from these domains, made to tell what it compares."""
        if not callable(given) or not any(suspects := list(map(_is_suspect, domains))):
            return given
        tells_objects_apart = _may_tell_objects_apart(given)

        def watching(*values: Any) -> Any:
            pairs = zip(values, suspects, strict=True)
            watched = [self._watched(value) if is_suspect else value for value, is_suspect in pairs]
            if not tells_objects_apart:  # one call, since it may draw random numbers
                return given(*watched)
            with suppress(Exception):
                given(*watched)
            return given(*values)

        return watching

    def _watched(self, value: Any) -> Any:
        if type(value) is tuple:
            return tuple(map(self._watched, value))
        return _WatchedText(value, self._compared) if type(value) is str else value

    @property
    def slip(self) -> str:
        return misordered(self._compared)


def _noting(comparison: Callable[[str, str], bool]) -> Callable[[Any, Any], bool]:
    def compare(text: "_WatchedText", other: Any) -> bool:
        if isinstance(other, str):
            text.compared.update((str.__str__(text), str.__str__(other)))
        return comparison(text, other)

    return compare


class _WatchedText(str):
    compared: set[str]

    def __new__(cls, text: str, compared: set[str] | None = None) -> "_WatchedText":
        watched = super().__new__(cls, text)
        watched.compared = set() if compared is None else compared
        return watched

    def __str__(self) -> str:
        return self

    __lt__, __le__ = _noting(str.__lt__), _noting(str.__le__)
    __gt__, __ge__ = _noting(str.__gt__), _noting(str.__ge__)


def _may_tell_objects_apart(given: Any) -> bool:
    """Whether it asks for a value's identity or type, and so must be given the very object."""
    code = getattr(getattr(given, "func", given), "__code__", given)
    if not isinstance(code, CodeType):
        return False
    return (
        not {"type", "id", "__class__"}.isdisjoint(code.co_names)
        or any(instruction.opname == "IS_OP" for instruction in dis.get_instructions(code))
        or any(map(_may_tell_objects_apart, code.co_consts))
    )


def _is_suspect(domain: Sequence[Any]) -> bool:
    """Text that starts with a digit may be compared with any constant, such as "9:00"."""
    rows = (value if type(value) is tuple else (value,) for value in domain[:_MAX_VALUES_TRIED])
    texts = [part for row in rows for part in row if type(part) is str]
    return any(text[:1].isdigit() for text in texts) or _are_misordered(tuple(texts))


@lru_cache(maxsize=64)  # many functions have the same domains
def _are_misordered(texts: tuple[str, ...]) -> bool:
    return bool(misordered(texts))
