"""One constraint as a file states it: its child elements, with a group's arguments filled in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from dcop_runtime.errors import InputError, brief
from dcop_runtime.scenarios.formats.integers.rules import Rules
from dcop_runtime.scenarios.formats.integers.spans import Spans
from dcop_runtime.scenarios.formats.integers.terms import COMPARISONS, Term, compare, is_in
from dcop_runtime.scenarios.formats.reader_support import parse_whole
from dcop_runtime.scenarios.formats.xcsp3.elements import tuples_in, words_in
from dcop_runtime.scenarios.formats.xcsp3.expressions import (
    checked,
    has_a_value,
    terms_in,
    written_out,
)
from dcop_runtime.scenarios.formats.xcsp3.variables import Variables, spans_in
from dcop_runtime.scenarios.formats.xml_tree import Element

_PARAMETER = re.compile(r"%(\d{1,9}|\.\.\.)")
_SET = re.compile(r"\{(.*)\}|set\((.*)\)|(.*)", re.IGNORECASE)


@dataclass(frozen=True)
class Condition:
    """Such as `(le,10)`, `(eq,x)` or `(in,2..5)`."""

    operator: str
    operand: Term = 0
    spans: Spans | None = None  # for `in` and `notin`

    def of(self, term: Term) -> Term:
        if self.spans is not None:
            return is_in(term, self.spans)
        return compare(self.operator, term, self.operand)


class Template:
    """A constraint's element, which a group or a slide applies many times."""

    def __init__(self, element: Element) -> None:
        self.element = element
        self.children: dict[str, list[tuple[Element, str]]] = {}
        for child in element.children:
            self.children.setdefault(child.tag, []).append((child, child.text))
        own_text = "".join(part for part in element.content if isinstance(part, str))
        if own_text.strip() or not self.children:  # the short form
            tag = "function" if element.tag == "intension" else "list"
            self.children.setdefault(tag, []).insert(0, (element, own_text))
        texts = [text for listed in self.children.values() for _, text in listed]
        used = {found for text in texts for found in _PARAMETER.findall(text)}
        self.takes_the_rest = "..." in used
        self.arity = 1 + max(map(int, used - {"..."}), default=-1)


class Statement:
    def __init__(
        self, template: Template, arguments: Sequence[str], variables: Variables, rules: Rules
    ) -> None:
        if len(arguments) < template.arity:
            raise InputError(f"it needs {template.arity} arguments, and has {len(arguments)}")
        self.element, self.rules, self.variables = template.element, rules, variables
        self._template, self._arguments = template, arguments

    def has(self, tag: str) -> bool:
        return tag in self._template.children

    def child(self, tag: str) -> Element:
        return self._only(tag)[0]

    def text(self, tag: str) -> str:
        return self._filled(self._only(tag)[1])

    def words(self, tag: str) -> list[str]:
        return written_out(self.text(tag), self.variables)

    def terms(self, tag: str, count: int | None = None) -> list[Term]:
        """With a `count`, it must have so many."""
        found = self.terms_of(self.words(tag))
        check_count(tag, len(found), count)
        return found

    def term(self, tag: str) -> Term:
        return self.terms(tag, 1)[0]

    def numbers(self, tag: str, count: int | None = None) -> list[int]:
        found = self.terms(tag, count)
        if len(numbers := [term for term in found if isinstance(term, int)]) < len(found):
            raise InputError(f"<{tag}> must hold only numbers")
        return numbers

    def lists(self) -> list[tuple[list[Term], int]]:
        """Each <list>, with the index of its first item."""
        return [
            (self.terms_of(written_out(self._filled(text), self.variables)), start_of(element))
            for element, text in self._all("list")
        ]

    def rows(self, tag: str) -> list[list[Term]]:
        """Of a matrix such as `x[][]`, or of tuples."""
        if (text := " ".join(words_in(self.text(tag)))).startswith("("):
            rows = (row if "(" in row else row.replace(",", " ") for row in tuples_in(text))
            return same_length([self.terms_of(written_out(row, self.variables)) for row in rows])
        return [[*row] for row in self.variables.matrix(text)]

    def conditions(self, tag: str = "condition") -> list[Condition]:
        texts = (self._filled(text) for _, text in self._all(tag))
        return [self._condition(each) for text in texts for each in tuples_in(text)]

    def condition(self) -> Condition:
        check_count("condition", len(found := self.conditions()), 1)
        return found[0]

    def operator(self) -> str:
        if (word := self.text("operator").strip().lower()) not in ("lt", "le", "ge", "gt"):
            raise InputError(f"the operator {brief(word)} is none of lt, le, ge and gt")
        return word

    def terms_of(self, words: Sequence[str]) -> list[Term]:
        """Outside a comparison, nothing may divide by zero, and so this adds that rule."""
        found = [checked(term) for word in words for term in terms_in(word, self.variables)]
        for term in found:
            if (guard := has_a_value(term)) != 1:
                self.rules.require(guard)
        return found

    def _condition(self, text: str) -> Condition:
        operator, _, operand = text.partition(",")
        if (operator := operator.lower()) in ("in", "notin"):
            members = _SET.fullmatch(operand)
            assert members is not None
            spans = spans_in([word for word in "".join(members.groups("")).split(",") if word])
            return Condition(operator, spans=spans if operator == "in" else ~spans)
        if operator not in COMPARISONS or len(found := self.terms_of([operand])) != 1:
            raise InputError(f"the condition {brief(text)} is not like (le,10) or (in,2..5)")
        return Condition(operator, found[0])

    def _all(self, tag: str) -> list[tuple[Element, str]]:
        if not self.has(tag):
            raise InputError(f"it has no <{tag}>")
        return self._template.children[tag]

    def _only(self, tag: str) -> tuple[Element, str]:
        if len(found := self._all(tag)) > 1:
            raise InputError(f"it has more than one <{tag}>")
        return found[0]

    def _filled(self, text: str) -> str:
        if "%" not in text:
            return text
        rest, separator = self._arguments[self._template.arity :], "," if "(" in text else " "
        self.variables.count_listed(text.count("%...") * len(rest) + len(text) // 2)
        return _PARAMETER.sub(
            lambda p: separator.join(rest) if p[1] == "..." else self._arguments[int(p[1])], text
        )


def start_of(element: Element, attribute: str = "startindex") -> int:
    return parse_whole(element.attributes.get(attribute, "0").strip(), f"`{attribute}`")


def check_count(tag: str, found: int, wanted: int | None) -> None:
    if wanted not in (None, found):
        raise InputError(f"<{tag}> has {found} items, and needs {wanted}")


def same_length(lists: list[list[Term]]) -> list[list[Term]]:
    if len(set(map(len, lists))) != 1:
        raise InputError("its lists or rows must all have one length")
    return lists
