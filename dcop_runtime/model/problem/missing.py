"""Empty cells and used-up iterators: two ways for data to go missing without an error."""

import inspect
from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass
from itertools import chain, islice
from types import GeneratorType
from typing import Any, TypeVar

from dcop_runtime.errors import InputError

T = TypeVar("T")


class DoubtfulSlice(list[str]):
    """A family's slice that may be meant beside other terms, but is hardly meant as all of them."""

    doubt = ""


def is_missing(value: Any) -> bool:
    """Whether it is NaN, NaT or pandas' NA, or holds one. No comparison with those is true."""
    if value is None or isinstance(value, int | str):
        return False
    if isinstance(value, tuple | frozenset):
        return any(map(is_missing, value))
    if is_dataclass(value) and not isinstance(value, type):
        return any(is_missing(getattr(value, f.name)) for f in fields(value) if f.compare)
    try:
        return bool(value != value)
    except TypeError:  # NA is neither true nor false
        return True
    except ValueError:  # an array
        return False


def unspent(items: Iterable[T], what: str) -> Iterable[T]:
    """The items, unless they are an iterator that something else may have taken from.

    A generator says whether it has begun. Of any other iterator, only emptiness shows.
    """
    if isinstance(items, DoubtfulSlice):
        raise InputError(f"{what} are {items.doubt}; if that is meant, write list(...) around it")
    if isinstance(items, GeneratorType):
        if _has_begun(items):
            raise InputError(f"{what} are a generator that has been used before; give a list")
    elif isinstance(items, Iterator):
        if not (first := list(islice(items, 1))):
            raise InputError(
                f"{what} are an iterator that gives nothing, as one does that has been used "
                "before; give a list, which may be empty"
            )
        return chain(first, items)
    return items


def _has_begun(generator: Any) -> bool:
    """A generator expression already holds the iterator of its first loop, as `.0`."""
    if inspect.getgeneratorstate(generator) != inspect.GEN_CREATED:
        return True
    source = inspect.getgeneratorlocals(generator).get(".0")
    return isinstance(source, GeneratorType) and _has_begun(source)
