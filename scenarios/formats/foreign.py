"""Other tools' text formats, which are not read, but known well enough to refuse them by name."""

import json
import re

LP_SOLVE = "in lp_solve's own LP dialect"

_TEXT = {
    r"(?:\s|%.*+)*+(?:array ?\[|var (?:bool|int|float|set|[-\d{])|predicate \w+\(|include \")": (
        "FlatZinc or MiniZinc"
    ),
    r"\s*+(?:/\*(?s:.*?)\*/\s*+|//.*+\s*+)++m(?:in|ax)\w*:": LP_SOLVE,
    r"(?:\s|c.*+)*+p qubo\b": "a QUBO",
}
# Every scenario has `domains`, and all CFN has a bound such as <100, with or without its key.
_MARK_OF_OUR_JSON = re.compile(r'"\s*domains\s*"\s*:|"mustbe"|[<>][-+]?\d', re.IGNORECASE)


def text_kind(content: str) -> str:
    """The name of another tool's format, or ""."""
    return next((kind for start, kind in _TEXT.items() if re.match(start, content, re.I)), "")


def is_other_json(content: str) -> bool:
    """Whether it is JSON, or lines of JSON, that can be neither CFN nor a scenario."""
    if not re.match(r"\s*[{\[]", content) or _MARK_OF_OUR_JSON.search(content):
        return False
    try:
        json.JSONDecoder().raw_decode(content.lstrip())
    except (ValueError, RecursionError):
        return False
    return True
