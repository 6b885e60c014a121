"""Names in LP files that have the format's own signs in them, as `x[a,-1]` and `on_08:00` do.

HiGHS gets a letter from Unicode's private area in place of each such sign.
"""

import re

from dcop_runtime.scenarios.formats.linear.lp_text import lines_by_section

_SIGNS = "[]:+-*/^<>= "
_HIDDEN = {ord(sign): 0xF0000 + ord(sign) for sign in _SIGNS}
_SHOWN = {hidden: sign for sign, hidden in _HIDDEN.items()}

_LETTER = r"[^\s\[\]:+\-*/^<>=\\]"
# The bracket of a quadratic term follows a sign or a space, never a name.
_INDICES = re.compile(rf"(?<={_LETTER})(?:\[(?:[^\[\]\n\\]|\[[^\[\]\n\\]*+\])*+\])++")
_WITH_COLONS = rf"(?<!{_LETTER})(?![\d.]){_LETTER}++(?::{_LETTER}++)++"
_AFTER_A_SIGN = re.compile(rf"[-+]\s*(?:[\d.]+(?:[eE][-+]?\d+)?\s+)?({_WITH_COLONS})")
_LABEL = re.compile(rf"\s*({_WITH_COLONS})\s*:(?!\S)")
_ANYWHERE = re.compile(_WITH_COLONS)
_DECLARING = ("bound", "gen", "int", "bin", "semi")


def with_signs_hidden(content: str) -> str:
    """No line moves, so HiGHS's errors keep their places."""
    content = _INDICES.sub(lambda found: found[0].translate(_HIDDEN), content)
    # `c1:x` is a row's name and a variable, unless it stands where only a variable can.
    names: set[str] = set()
    for section, _, text in lines_by_section(content) if _ANYWHERE.search(content) else ():
        names.update((_ANYWHERE if section.startswith(_DECLARING) else _AFTER_A_SIGN).findall(text))
        names.update([label[1]] if (label := _LABEL.match(text)) else ())

    def hidden(word: re.Match[str]) -> str:
        label, _, rest = word[0].partition(":")
        if word[0] in names:
            return word[0].translate(_HIDDEN)
        return f"{label}:{rest.translate(_HIDDEN)}" if rest in names else word[0]

    return _ANYWHERE.sub(hidden, content) if names else content


def with_signs_shown(text: str) -> str:
    return text if text.isascii() else text.translate(_SHOWN)
