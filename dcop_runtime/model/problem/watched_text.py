"""Notices a user's callable that puts text in order, where that text looks like a time or a number.

A callable cannot be read as an expression can. So it is given text that notes its comparisons.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

from dcop_runtime.model.problem.lookalikes import misordered

_MAX_VALUES_TRIED = 1000


class OrderWatch:
    def __init__(self) -> None:
        self._compared: set[str] = set()

    def around(self, given: Any, domains: Iterable[Sequence[Any]]) -> Any:
        """A callable of values from these domains, made to tell what it compares."""
        if not callable(given) or not any(suspects := list(map(_is_suspect, domains))):
            return given
        return lambda *values: given(
            *(
                _WatchedText(value, self._compared) if is_suspect and type(value) is str else value
                for value, is_suspect in zip(values, suspects, strict=True)
            )
        )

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

    __lt__, __le__ = _noting(str.__lt__), _noting(str.__le__)
    __gt__, __ge__ = _noting(str.__gt__), _noting(str.__ge__)


def _is_suspect(domain: Sequence[Any]) -> bool:
    """Text that starts with a digit may be compared with any constant, such as "9:00"."""
    texts = [value for value in domain[:_MAX_VALUES_TRIED] if type(value) is str]
    return any(text[:1].isdigit() for text in texts) or _are_misordered(tuple(texts))


@lru_cache(maxsize=64)  # many functions have the same domains
def _are_misordered(texts: tuple[str, ...]) -> bool:
    return bool(misordered(texts))
