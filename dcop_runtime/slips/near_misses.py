"""Names that differ from a known one by a slip of the keyboard."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

_FEWEST_LETTERS = 3  # any two shorter names are nearly the same
_LONGEST = 64  # nobody types a longer name, and the index grows with the square of its length
_WORDS = re.compile(r"\d+|[A-Z](?![a-z])|[^\W\d_][^\W\d_A-Z]*")


def near_misses(strangers: Iterable[str], real: Iterable[str]) -> dict[str, str]:
    """For each stranger that is one slip from a real name, that name.

    Two such names share a shortening, so no pair is tried in vain.
    """
    by_shortening: dict[str, list[str]] = {}
    plain = {stranger: folded(stranger) for stranger in strangers}
    for stranger, name in plain.items():
        for shortening in _shortenings(name):
            by_shortening.setdefault(shortening, []).append(stranger)
    nearest: dict[str, str] = {}
    for known in real:
        name = folded(known)
        for stranger in {s for short in _shortenings(name) for s in by_shortening.get(short, ())}:
            if plain[stranger] == name:
                nearest[stranger] = known
            elif _is_one_slip(plain[stranger], name) and _stem(stranger) != _stem(known):
                nearest.setdefault(stranger, known)
    return nearest


def folded(name: str) -> str:
    """Without case, accents, spaces, punctuation and leading zeros. Numbers stay apart."""
    letters = unicodedata.normalize("NFKD", name).casefold()
    letters = re.sub(r"(?<=\d)[\W_]+(?=\d)|([\W_]+)", lambda gap: "" if gap[1] else "_", letters)
    return re.sub(r"(?<!\d)0+(?=\d)", "", letters) or name


def _shortenings(name: str) -> Iterator[str]:
    """The name, and the name without each letter. Another number is another name."""
    yield name
    if len(name) <= _LONGEST:
        yield from (name[:i] + name[i + 1 :] for i, c in enumerate(name) if not c.isdigit())


def _is_one_slip(first: str, second: str) -> bool:
    """One letter is missing, added or wrong, or two are swapped."""
    if max(sum(map(str.isalpha, name)) for name in (first, second)) < _FEWEST_LETTERS:
        return False
    pairs = enumerate(zip(first, second, strict=False))
    start = next((i for i, (a, b) in pairs if a != b), min(len(first), len(second)))
    a, b = first[start:], second[start:]
    return a[1:] in (b, b[1:]) or a == b[1:] or a == b[1::-1] + b[2:]


def _stem(name: str) -> list[str]:
    """What the members of a series such as `siteA` and `siteB` have in common."""
    words = _WORDS.findall(name.title() if name.isupper() else name)
    return [word for word in words if len(word) > 1 and not word.isdigit()]
