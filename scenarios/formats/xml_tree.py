"""XML as elements that know their lines, with no entities and a limit on nesting."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from dcop_runtime.errors import InputError
from dcop_runtime.scenarios.formats.reader_support import At

MAX_DEPTH = 50
MAX_EXPRESSION_DEPTH = 100  # of the brackets within one element


@dataclass(slots=True)
class Element:
    """Tags and attribute names are in lower case, without their namespace."""

    tag: str
    attributes: dict[str, str]
    line: int
    content: list["str | Element"] = field(default_factory=list)

    @property
    def text(self) -> str:
        """The text within, in which a child element stands as `<tag>`."""
        return "".join(
            part if isinstance(part, str) else f" <{part.tag}> " for part in self.content
        )

    @property
    def children(self) -> list["Element"]:
        return [part for part in self.content if isinstance(part, Element)]

    def required(self, name: str) -> str:
        if not (value := self.attributes.get(name.lower(), "").strip()):
            raise InputError(f"<{self.tag}> has no `{name}`")
        return value

    def descendants(self) -> Iterator["Element"]:
        for part in self.content:
            if isinstance(part, Element):
                yield part
                yield from part.descendants()

    def find(self, tag: str) -> "Element | None":
        return next((element for element in self.descendants() if element.tag == tag), None)


class _Builder:
    def __init__(self, skipped_lines: int) -> None:
        self.expat: Any = None
        self.skipped_lines = skipped_lines
        self.open = [Element("", {}, 0)]

    @property
    def line(self) -> int:
        return int(self.expat.CurrentLineNumber) + self.skipped_lines

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self.open) > MAX_DEPTH:
            raise At(self.line).error(f"the nesting is over {MAX_DEPTH} deep")
        lowered = {name.lower(): value for name, value in attributes.items()}
        element = Element(tag.rpartition("}")[2].lower(), lowered, self.line)
        self.open[-1].content.append(element)
        self.open.append(element)

    def end(self, tag: str) -> None:
        self.open.pop()

    def data(self, text: str) -> None:
        self.open[-1].content.append(text)

    def close(self) -> None:
        pass


def parse(content: str | bytes) -> Element:
    """The document, whose one child is the root element."""
    stripped = content.lstrip()  # XML allows nothing before its declaration
    builder: Any = _Builder(len(content[: len(content) - len(stripped) + 1].splitlines()) - 1)
    parser = DefusedXMLParser(target=builder)
    builder.expat = parser.parser
    try:
        parser.feed(stripped)
        parser.close()
    except DefusedXmlException:
        raise At(builder.line).error("XML entities are not allowed") from None
    except ParseError as error:
        at = At(error.position[0] + builder.skipped_lines)
        hint = "; if it is in a legacy code page, save it as UTF-8" * isinstance(content, bytes)
        cause = f"this is not valid XML, or is cut off: {ErrorString(error.code)}{hint}"
        raise at.error(cause) from None
    except (LookupError, ValueError) as error:
        raise At(1).error(f"its encoding is not read ({error}); save it as UTF-8") from None
    document: Element = builder.open[0]
    return document
