"""The formats, and how each is known by its content."""

import re
from pathlib import Path

from dcop_runtime.errors import InputError, brief
from dcop_runtime.scenarios.formats.decoding import uncompressed_name

# Imported when needed: a wcsp file should not wait for a YAML parser.
READERS = {
    "yaml": "yaml.reader",
    "xcsp": "xcsp.reader",
    "wcsp": "wcsp.reader",
    "cfn": "cfn.reader",
    "uai": "uai",
    "lg": "uai:read_logarithms",
    "maxsat": "maxsat",
    "dimacs": "dimacs",
    "usc": "usc",
}
_OTHER_NAMES = {"yml": "yaml", "xml": "xcsp", "col": "dimacs", "cnf": "maxsat", "wcnf": "maxsat"}
_REMARKS = r"(?:[ \t]*+(?:c.*+)?\n)*+"
_CLAUSE = r"[ \t]*+(?:h|\d++)(?:[ \t]++-?[1-9]\d*+)*+[ \t]++0[ \t]*+(?:\n|\Z)"
_SIGNATURES = (
    ("xcsp", r"\A\s*<"),
    ("cfn", r"""\A(?:\s|#.*+)*+[{\[]\s*+(?:[{\[]|(?s:.*?)\bmustbe[\s":]++[<>])"""),
    ("uai", r"\A(?:\s|#.*+)*+(MARKOV|BAYES)[ \t]*\n"),
    ("maxsat", rf"\A{_REMARKS}(?:[ \t]*+p[ \t]+w?cnf[ \t]|{_CLAUSE}{_REMARKS}(?:{_CLAUSE}|\Z))"),
    ("yaml", r"""(?m)^[ \t{]*["']?(variables|domains|objective)["']?[ \t]*:"""),
    ("dimacs", r"(?m)^[ \t]*p[ \t]+(edges?|col)[ \t]"),
    ("usc", r"(?m)^[ \t]*(AGENT|VARIABLE)[ \t]+\S+([ \t]+\S+[ \t]+\d+.*)?[ \t]*$"),
    ("wcsp", r"\A\s*(#.*\s+)?\S+\s+\d+\s+\d+\s+\d+\s+[-\d]"),
    ("yaml", r"""(?m)^(---|[ \t{]*["']?\w+["']?[ \t]*:)"""),
)


def format_of(content: str, path: Path, stated: str | None) -> str:
    return _recognise(content, path) if stated is None else _known_format(stated)


def _known_format(name: str) -> str:
    chosen = _OTHER_NAMES.get(name.lower(), name.lower())
    if chosen not in READERS:
        raise InputError(f"the format {brief(name)} is none of {', '.join(READERS)}")
    return chosen


def _recognise(content: str, path: Path) -> str:
    for name, signature in _SIGNATURES:
        if re.search(signature, content[:1_000_000], re.IGNORECASE):
            return "lg" if name == "uai" and _has_logarithms(content, path) else name
    start = brief(content.lstrip().partition("\n")[0])
    raise InputError(
        f"it starts with {start}, which is none of {', '.join(READERS)}, or is cut off "
        "(--format names a format)"
    )


def _has_logarithms(content: str, path: Path) -> bool:
    """UAI and LG look alike. Where the name does not tell, a negative entry does."""
    ending = Path(uncompressed_name(path)).suffix.lower()
    return ending == ".lg" or (ending != ".uai" and bool(re.search(r"\s-[0.]*+[1-9i]", content)))
