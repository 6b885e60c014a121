"""HTML in which users' text stays text: whatever is not `Markup` is escaped."""

from collections.abc import Iterable, Mapping

from markupsafe import Markup

from dcop_runtime.errors import brief, printable

_ROWS_IN_A_NOTEBOOK = 12
_LONGEST_CELL = 300
# A notebook would otherwise typeset whatever lies between two dollar signs.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"


def joined(pieces: Iterable[object]) -> Markup:
    return Markup().join(p if isinstance(p, Markup) else printable(p) for p in pieces)


def tag(name: str, *content: object, **attributes: object) -> Markup:
    """An attribute's name may end in `_`, as `class_` must. One that is None or "" is left out."""
    given = (
        (key.rstrip("_"), value) for key, value in attributes.items() if value not in (None, "")
    )
    listed = "".join(f' {key}="{joined([value])}"' for key, value in given)
    return Markup(f"<{name}{listed}>{joined(content)}</{name}>")


def short_tables(tables: Mapping[str, Mapping[str, object]]) -> str:
    """For a notebook: a table of the first few entries of each mapping that has any."""
    shown = []
    for title, entries in tables.items():
        rows = [
            tag("tr", tag("th", key), tag("td", _shortened(value)))
            for (key, value), _ in zip(entries.items(), range(_ROWS_IN_A_NOTEBOOK), strict=False)
        ]
        if more := len(entries) - len(rows):
            rows.append(tag("tr", tag("td", f"and {more:,} more", colspan=2)))
        if rows:
            shown.append(tag("table", tag("caption", title), *rows))
    style = "display: flex; flex-wrap: wrap; gap: 2em; align-items: start"
    return str(tag("div", *shown, class_=_NO_MATHS, style=style))


def _shortened(value: object) -> str:
    text = "-" if value is None else str(value)
    return text if len(text) <= _LONGEST_CELL else brief(text)
