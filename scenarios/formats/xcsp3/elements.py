"""The words within an XCSP3 element, and the refusal of whatever would change its meaning."""

import re

from dcop_runtime.errors import InputError, brief
from dcop_runtime.scenarios.formats.xml_tree import Element

_REMARKS = ("id", "class", "note")
_NEEDLESS_SPACE = re.compile(r"(?<=[(,\[{]) | (?=[(),\[\]}]|\.\.)|(?<=[^.]\.\.) ")


def words_in(text: str) -> list[str]:
    """An expression or a run of tuples is one word, however it is spaced."""
    return _NEEDLESS_SPACE.sub("", " ".join(text.split())).split()


def tuples_in(text: str) -> list[str]:
    """What lies within each outer pair of brackets in `(1,2)(3,4)`."""
    if not (text := " ".join(words_in(text))):
        return []
    if text[0] != "(" or text[-1] != ")" or " " in text:
        raise InputError(f"expected tuples such as (1,2)(3,4), not {brief(text)}")
    return text[1:-1].split(")(")


def not_read(what: str) -> InputError:
    return InputError(f"{what} is not read; only XCSP3-core over integers is")


def check_attributes(element: Element, *known: str) -> None:
    """One that is unknown, such as `reifiedBy`, may change what the element means."""
    for name, value in element.attributes.items():
        if name not in known and name not in _REMARKS and "}" not in name:  # of another namespace
            raise not_read(f"<{element.tag}> with {name[:60]}={brief(value)}")


def check_container(element: Element, *known: str) -> None:
    check_attributes(element, *known)
    if stray := "".join(part for part in element.content if isinstance(part, str)).strip():
        raise InputError(f"<{element.tag}> has the text {brief(stray)} outside any element")


def flag(element: Element, name: str, default: bool = False) -> bool:
    word = element.attributes.get(name, str(default)).strip().lower()
    if word not in ("true", "false"):
        raise InputError(f"`{name}` must be true or false, not {brief(word)}")
    return word == "true"
