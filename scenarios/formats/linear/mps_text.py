"""What we take from an MPS file's own text, where HiGHS would miss it or refuse it."""

import re
from collections.abc import Iterator

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.functions import Objective

_SENSES: dict[str, Objective] = {"min": "min", "max": "max"}
_SECTION = re.compile(r"(?im)^([ \t]*(?:ROWS|COLUMNS|RHS|RANGES|BOUNDS|ENDATA)[ \t]*)$")
_CLASH = re.compile(r"(?im)^[ \t]*(NAME|OBJSENSE)[ \t]+\S+[ \t]+\S")
_KEYWORDS = {
    "ROWS": re.compile(r"(?m)^[ \t]*[nlge](?=[ \t])"),
    "COLUMNS": re.compile(r"(?i)'(?:marker|intorg|intend)'"),
    "BOUNDS": re.compile(r"(?m)^[ \t]*[A-Za-z]{2}(?=[ \t])"),
}


def sense_of(content: str) -> Objective | None:
    """It refuses an `OBJNAME` that HiGHS would ignore, since HiGHS takes the first `N` row."""
    text = re.sub(r"(?m)^\*.*", "", content)
    head = re.split(r"(?im)^[ \t]*COLUMNS\b", text, maxsplit=1)[0]
    named, first = _after("OBJNAME", head), _after("N", head)
    if named and named != first:
        raise InputError(f"its OBJNAME is {brief(named)}; only the first `N` row can be that")
    if word := _after("OBJSENSE?", text):
        if not re.fullmatch("(?i)(min|max)(imi[sz]e)?", word):
            raise InputError(f"its OBJSENSE is {brief(word)}, and must be MIN or MAX")
        return _SENSES[word[:3].lower()]
    remark = re.search(r"(?im)^\*SENSE:\s*(min|max)", content)  # PuLP says it only there
    return _SENSES[remark[1].lower()] if remark else None


def with_capital_keywords(content: str) -> str:
    """No character moves, since the fixed form goes by columns."""
    pieces = _SECTION.split(content)
    for place in range(1, len(pieces), 2):
        section = pieces[place].strip().upper()
        if section == "COLUMNS" and (clash := _CLASH.search(pieces[place + 1])):
            raise InputError(
                f"HiGHS would take the column {brief(clash[1])} for a heading; rename it"
            )
        if keywords := _KEYWORDS.get(section):
            pieces[place + 1] = keywords.sub(lambda found: found[0].upper(), pieces[place + 1])
    return "".join(pieces)


def omissions_in(content: str) -> Iterator[tuple[int, str]]:
    """The line and the cause of each entry that HiGHS would pass over in silence."""
    section, rows, columns = "", set[str](), set[str]()
    for number, line in enumerate(content.split("\n"), start=1):
        if not (words := line.split()) or line.startswith("*"):
            continue
        if section == "ENDATA":
            yield number, "more follows ENDATA"
            return
        if _SECTION.match(line):
            section = words[0].upper()
        elif section == "ROWS":
            rows.add(words[-1])
            section = section if len(words) == 2 else ""
            if not section:  # names have spaces in them, so words say nothing
                return
        elif section == "COLUMNS":
            columns.add(words[0])
            if len(words) % 2 == 0 and words[-1] in rows:
                yield number, f"the entry for the row {brief(words[-1])} has no number"
        elif section == "BOUNDS" and len(words[0]) == 2 and columns.isdisjoint(words[1:3]):
            yield number, f"the bound {brief(' '.join(words))} is on no column of COLUMNS"


def _after(keyword: str, text: str) -> str:
    """The next word, where a line starts with that keyword and has no more than that."""
    found = re.search(rf"(?im)^[ \t]*{keyword}\s+(\S+)[ \t]*$", text)
    return found[1] if found else ""
