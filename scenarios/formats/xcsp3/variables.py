"""XCSP3's variables and arrays, and the compact lists such as `x[2..5][]` that name them."""

import math
import re
from collections.abc import Iterator
from itertools import product

from dcop_runtime.errors import InputError, brief, undeclared
from dcop_runtime.model.problem.domains import MAX_DOMAIN_SIZE, Domain
from dcop_runtime.model.problem.families import MAX_VARIABLES
from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.scenarios.formats.integers.spans import Spans
from dcop_runtime.scenarios.formats.reader_support import At, Reading, parse_integer, parse_whole
from dcop_runtime.scenarios.formats.xcsp3.elements import check_attributes, not_read, words_in
from dcop_runtime.scenarios.formats.xml_tree import Element

MAX_LISTED = 20_000_000
"""Of all items in a file's lists, once its compact forms are written out."""

_REFERENCE = re.compile(r"([^\[\]]+)((?:\[[^\[\]]*\])+)")


class Variables:
    def __init__(self, problem: Problem, reading: Reading) -> None:
        self._problem, self._reading = problem, reading
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._by_text: dict[str, Domain] = {}
        self._cells = self._listed = 0
        self.has_left_out_a_cell = False

    def declare(self, element: Element) -> None:
        with At(element.line) as at:
            if element.tag not in ("var", "array"):
                raise not_read(f"<{element.tag}> among the variables")
            at.part = f"{element.tag} {brief(name := element.required('id'))}"
            check_attributes(element, "type", "size")
            if (kind := element.attributes.get("type", "integer").strip()).lower() != "integer":
                raise InputError(f"its type is {brief(kind)}; only integer variables are read")
            if name in self._shapes or name in self._problem.variables:
                raise InputError("it is declared twice")
            if element.tag == "var":
                self._problem.add_variable(name, self._domain(element.text))
            else:
                self._declare_array(name, element)

    def count_listed(self, items: int) -> None:
        self._listed += items
        if self._listed > MAX_LISTED:
            raise InputError(f"written out, the file's lists have over {MAX_LISTED:,} items")

    def named(self, word: str) -> list[str]:
        """A compact list leaves out the cells that have no domain."""
        declared = self._problem.variables
        if word in declared:
            return [word]
        cells = list(self._cells_of(word))
        names = [name for name in cells if name in declared]
        if not names and "[]" not in word and ".." not in word:
            raise InputError(f"the variable {brief(word)} has no domain")
        self.has_left_out_a_cell |= len(names) < len(cells)
        return names

    def matrix(self, word: str) -> list[list[str]]:
        _, axes, open_axes = self._selection(word)
        if len(open_axes) != 2:
            raise InputError(f"{brief(word)} is not a matrix, such as `x[][]`")
        names, width = self.named(word), len(axes[open_axes[1]])
        if len(names) < math.prod(map(len, axes)):
            raise InputError(f"some variables of the matrix {brief(word)} have no domain")
        return [names[start : start + width] for start in range(0, len(names), width)]

    def _declare_array(self, name: str, element: Element) -> None:
        size = "".join(element.required("size").split())
        if not re.fullmatch(r"(\[\d{1,400}\])++", size):
            raise InputError(f"its size is {brief(size)}, and must be like [4] or [4][9]")
        self._shapes[name] = shape = tuple(map(int, re.findall(r"\d+", size)))
        cells = 1
        for length in shape:
            if self._cells + (cells := cells * length) > MAX_VARIABLES or not length:
                raise InputError(
                    f"its size is {brief(size)}; arrays hold 1 to 10^6 variables in all"
                )
        self._cells += cells
        domains: dict[str, Domain] = {}
        rest = None if element.children else self._domain(element.text)
        for child in element.children:
            with At(child.line, f"array {brief(name)}"):
                if child.tag != "domain":
                    raise not_read(f"<{child.tag}> in an array")
                domain = self._domain(child.text)
                for word in words_in(child.required("for")):
                    if word.lower() == "others":
                        rest = domain
                    else:
                        self._give(name, word, domain, domains)
        for cell in self._cells_of(name + "[]" * len(shape)):
            if found := domains.get(cell, rest):
                self._problem.add_variable(cell, found)

    def _give(self, array: str, word: str, domain: Domain, domains: dict[str, Domain]) -> None:
        if not word.startswith(f"{array}["):
            raise InputError(f"{brief(word)} is not in this array")
        for cell in self._cells_of(word):
            if domains.setdefault(cell, domain) is not domain:
                raise InputError(f"{brief(cell)} has two domains")

    def _domain(self, text: str) -> Domain:
        if text not in self._by_text:
            runs = spans_in(words_in(text)).runs()
            if not runs:
                raise InputError("the domain is empty")
            if (size := sum(last - first + 1 for first, last in runs)) > MAX_DOMAIN_SIZE:
                raise InputError(
                    f"the domain has {size:,} values; the limit is {MAX_DOMAIN_SIZE:,}"
                )
            values = [value for first, last in runs for value in range(first, last + 1)]
            self._by_text[text] = self._reading.whole_domain(values)
        return self._by_text[text]

    def _cells_of(self, word: str) -> Iterator[str]:
        name, axes, _ = self._selection(word)
        self.count_listed(math.prod(map(len, axes)))
        subscripts = product(*([f"[{index}]" for index in axis] for axis in axes))
        return (name + "".join(each) for each in subscripts)

    def _selection(self, word: str) -> tuple[str, list[range], list[int]]:
        """The array, the indices on each axis, and the axes that are not fixed."""
        parts = _REFERENCE.fullmatch(word)
        if parts is None or parts[1] not in self._shapes:
            if word in self._shapes:
                raise InputError(f"{brief(word)} is an array, and needs brackets")
            if parts is not None:
                raise undeclared("array", parts[1], self._shapes)
            raise undeclared("variable", word, (n for n in self._problem.variables if "[" not in n))
        shape, subscripts = self._shapes[parts[1]], parts[2][1:-1].split("][")
        if len(subscripts) != len(shape):
            raise InputError(f"{brief(word)} must have {len(shape)} pairs of brackets")
        axes = []
        for subscript, length in zip(subscripts, shape, strict=True):
            ends = [parse_integer(end, "an index") for end in subscript.split("..", 1) if subscript]
            axes.append(range(ends[0], ends[-1] + 1) if ends else range(length))
            if not 0 <= axes[-1].start < axes[-1].stop <= length:
                raise InputError(f"{brief(word)} is outside its array, of the size {list(shape)}")
        open_axes = [axis for axis, text in enumerate(subscripts) if not text or ".." in text]
        return parts[1], axes, open_axes


def run_in(word: str) -> tuple[int, int]:
    """The ends of `3..7`, or of `3`."""
    if "infinity" in word.lower():
        raise InputError(f"{brief(word)} has no end; only finite ranges are read")
    ends = [parse_whole(end, "a value") for end in word.split("..", 1)]
    if ends[0] > ends[-1]:
        raise InputError(f"the range {brief(word)} runs backwards")
    return ends[0], ends[-1]


def spans_in(words: list[str]) -> Spans:
    return Spans.of(map(run_in, words))
