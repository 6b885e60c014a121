"""What we take from an LP file's own text, where HiGHS would miss it or refuse it."""

import re
from collections.abc import Iterator

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_SECTION = re.compile(
    r"\s*(subject\s+to|such\s+that|s\.?t\.?|bounds?|gen(?:erals?)?|integers?|bin(?:ary|aries)?"
    r"|semi(?:s|-continuous)?|sos|end)(?=\s|$)(?!\s*:)",
    re.IGNORECASE,
)
_RANGE = re.compile(rf"\s*(?:([^\s:]+)\s*:)?\s*({_NUMBER})\s*<=([^<>=]+<=[^<>=]+)", re.IGNORECASE)


def binaries_in(content: str) -> set[str]:
    """HiGHS lets a stated bound widen a binary, and JuMP states such bounds."""
    lines = (text for section, _, text in lines_by_section(content) if section.startswith("bin"))
    return {name for text in lines for name in text.split()}


def without_ranges(content: str) -> tuple[str, dict[str, float]]:
    """JuMP writes `c: 1 <= x + y <= 3`. This takes out each such lower limit, by its row."""
    lines, lows = content.split("\n"), dict[str, float]()
    for section, number, text in lines_by_section(content):
        is_row = section.startswith(("su", "st", "s.t"))
        if is_row and "<=" in text and (row := _RANGE.fullmatch(lines[number].partition("\\")[0])):
            name = row[1] if row[1] and row[1] not in lows else f"range_in_line{number + 1}"
            lines[number], lows[name] = f" {name}: {row[3]}", float(row[2])
    return "\n".join(lines), lows


def lines_by_section(content: str) -> Iterator[tuple[str, int, str]]:
    """Each line's section, its place, and its text without a heading or a remark."""
    section = ""
    for number, line in enumerate(content.split("\n")):
        text = line.partition("\\")[0]
        if heading := _SECTION.match(text):
            section, text = heading[1].lower(), text[heading.end() :]
        yield section, number, text
