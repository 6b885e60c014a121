"""Numbers that come with labels, in a dict or from pandas, put in the order of their domains.

pandas is never imported: its objects are known by their attributes.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcop_runtime.errors import InputError, brief, suggest
from dcop_runtime.model.problem.domains import Domain, as_label, labels_of, require_order

Axes = Sequence[tuple[str, Domain]]
"""The variable and the domain of each axis of a table."""

_MAX_VALUES_SUGGESTED_FROM = 1000


def has_labels(given: object) -> bool:
    """Whether it is a Series or a DataFrame of pandas, or a DataArray of xarray."""
    kind = type(given)
    return hasattr(kind, "to_numpy") and (hasattr(kind, "axes") or hasattr(kind, "coords"))


def as_series_or_frame(given: Any) -> Any:
    return given if hasattr(type(given), "axes") else given.to_series()


def as_dict(given: Any) -> Any:
    """A Series becomes a dict by its labels. Anything else stays as it is."""
    if not has_labels(given) or (series := as_series_or_frame(given)).ndim != 1:
        return given
    refuse_repeats(series.index)
    return dict(zip(labels_of(series.index), series.to_numpy(), strict=True))


def by_label(given: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """A dict to look values up in. It keeps any default, and the user's own gains no keys."""
    found = _WithDefault(given) if hasattr(given, "__missing__") else {}
    for key, entry in given.items():
        found[tuple(map(as_label, key)) if type(key) is tuple else as_label(key)] = entry
    return found


class _WithDefault(dict[Any, Any]):
    def __init__(self, given: Any) -> None:
        self._given = copy(given)

    def __missing__(self, key: Any) -> Any:
        return self._given[key]


def by_position(table: Any, axes: Axes) -> Any:
    """The table as nested lists or an array, however its parts are labelled."""
    if isinstance(table, Mapping):
        return _from_dict(table, axes)
    if not axes:
        return table
    if has_labels(table):
        return _from_pandas(as_series_or_frame(table), axes)
    if isinstance(table, set | frozenset):
        raise InputError("a set has no order to match with the values; give a list or a dict")
    if isinstance(table, np.ma.MaskedArray) and np.ma.getmaskarray(table).any():
        raise InputError("some of its cells are masked; fill them first")
    has_rows = isinstance(table, list | tuple) or getattr(table, "dtype", None) == object  # noqa: E721
    if has_rows and len(axes) > 1:
        require_order(*axes[0])
        return [by_position(row, axes[1:]) for row in table]
    for axis in axes:
        require_order(*axis)
    return table


def _from_dict(table: Mapping[Any, Any], axes: Axes) -> Any:
    """Its keys are tuples of values, or they are the first variable's values and hold the rest."""
    table, firsts = by_label(table), _places(axes[0][1]) if axes else {}
    has_tuples = not axes or any(isinstance(key, tuple) and key not in firsts for key in table)
    keyed = axes if has_tuples else axes[:1]
    places = [_places(domain) for _, domain in keyed]
    for key in table:
        values = key if has_tuples and isinstance(key, tuple) else (key,)
        if len(values) != len(keyed):
            raise InputError(f"the key {brief(key)} does not have one value for each variable")
        for value, known, axis in zip(values, places, keyed, strict=True):
            if value not in known:
                raise _stranger("key", value, *axis)
    entries = []
    for values in product(*(domain for _, domain in keyed)):
        try:
            entries.append(table[values if has_tuples else values[0]])
        except KeyError:
            raise InputError(f"it has no entry for {_spelled(keyed, values)}") from None
    if not has_tuples:
        return [by_position(entry, axes[1:]) for entry in entries] if axes[1:] else entries
    return np.fromiter(entries, object).reshape([len(domain) for _, domain in axes])


def _from_pandas(table: Any, axes: Axes) -> NDArray[Any]:
    """Each level of its index, and then of its columns, stands for one variable."""
    levels = [name for index in table.axes for name in index.names]
    if len(levels) != len(axes):
        raise InputError(
            f"the {type(table).__name__} has labels for {len(levels)} variables, not {len(axes)}"
        )
    order = _variables_of(levels, [name for name, _ in axes])
    cells, left = _cells(table), [axes[place] for place in order]
    shape = [len(domain) for _, domain in left]
    for number, index in enumerate(table.axes):
        own, left = left[: index.nlevels], left[index.nlevels :]
        cells = cells.take(_rows_in_order(index, own), axis=number)
    return cells.reshape(shape).transpose(np.argsort(order))


def _variables_of(levels: Sequence[object], scope: Sequence[str]) -> list[int]:
    """A level that is named after a variable is that variable's. The others follow the scope."""
    named = [name for name in scope if levels.count(name) == 1]
    others = (name for name in scope if name not in named)
    return [scope.index(level if level in named else next(others)) for level in levels]


def _cells(table: Any) -> NDArray[Any]:
    if table.ndim == 1 or len(set(table.dtypes)) <= 1:
        return np.asarray(table.to_numpy())
    # One type for all columns would round a large integer beside a float.
    columns = [np.fromiter(column.to_numpy(), object) for _, column in table.items()]
    return np.stack(columns, axis=1)


def _rows_in_order(index: Any, axes: Axes) -> NDArray[np.intp]:
    """For each tuple of the variables' values, the row of `index` that has those labels."""
    refuse_repeats(index)
    shape = [len(domain) for _, domain in axes]
    places = [
        np.array(_level_places(list(labels_of(index.get_level_values(level))), *axis), np.intp)
        for level, axis in enumerate(axes)
    ]
    rows = np.full(math.prod(shape), -1)
    rows[np.ravel_multi_index(places, shape)] = np.arange(len(index))
    if (rows < 0).any():
        cell = np.unravel_index(rows.argmin(), shape)
        values = [domain[place] for (_, domain), place in zip(axes, cell, strict=True)]
        raise InputError(f"it has no label for {_spelled(axes, values)}")
    return rows


def _level_places(labels: list[Any], name: str, domain: Domain) -> list[int]:
    """The default labels 0, 1, 2… are positions, unless they are the domain's own values."""
    places, distinct = _places(domain), list(dict.fromkeys(labels))
    is_default = distinct == list(range(len(domain))) and type(distinct[0]) is int
    are_values = all(label in places for label in distinct) and not isinstance(domain[0], bool)
    if is_default and not are_values:
        require_order(name, domain)
        return labels
    for label in distinct:
        if label not in places:
            raise _stranger("label", label, name, domain)
    return [places[label] for label in labels]


def _places(domain: Domain) -> dict[Any, int]:
    return {value: place for place, value in enumerate(domain)}


def refuse_repeats(index: Any) -> None:
    if not index.is_unique:
        raise InputError(f"it has the label {brief(index[index.duplicated()].tolist()[0])} twice")


def _stranger(kind: str, label: object, name: str, domain: Domain) -> InputError:
    texts = (value for value in domain[:_MAX_VALUES_SUGGESTED_FROM] if isinstance(value, str))
    hint = suggest(str(label), texts) or f", {brief(list(domain[:20]))}"
    return InputError(f"the {kind} {brief(label)} is not in the domain of {name!r}{hint}")


def _spelled(axes: Axes, values: Iterable[object]) -> str:
    return ", ".join(f"{name} = {brief(v)}" for (name, _), v in zip(axes, values, strict=True))
