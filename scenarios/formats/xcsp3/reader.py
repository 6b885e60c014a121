"""Reads an XCSP3 instance: its variables, each kind of constraint, and its objective."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from dcop_runtime.errors import InputError, brief, undeclared
from dcop_runtime.model.problem.functions import Objective
from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.scenarios.formats.integers.objective import add_objective
from dcop_runtime.scenarios.formats.integers.rules import Rules
from dcop_runtime.scenarios.formats.integers.terms import Term, add, call, product
from dcop_runtime.scenarios.formats.reader_support import At, Reading, parse_whole
from dcop_runtime.scenarios.formats.xcsp3 import comparisons, counting, languages, scheduling
from dcop_runtime.scenarios.formats.xcsp3.elements import (
    check_attributes,
    check_container,
    flag,
    not_read,
)
from dcop_runtime.scenarios.formats.xcsp3.expressions import written_out
from dcop_runtime.scenarios.formats.xcsp3.statements import Statement, Template
from dcop_runtime.scenarios.formats.xcsp3.variables import Variables
from dcop_runtime.scenarios.formats.xml_tree import Element

CONSTRAINTS: dict[str, tuple[Callable[[Statement], None], str]] = {
    "intension": (comparisons.intension, "function"),
    "extension": (languages.extension, "list supports conflicts"),
    "regular": (languages.regular, "list transitions start final"),
    "mdd": (languages.mdd, "list transitions"),
    "allDifferent": (comparisons.all_different, "list matrix except"),
    "allEqual": (comparisons.all_equal, "list except"),
    "ordered": (comparisons.ordered, "list lengths operator"),
    "lex": (languages.lex, "list matrix operator"),
    "precedence": (languages.precedence, "list values"),
    "sum": (counting.sum_, "list coeffs condition"),
    "count": (counting.count, "list values condition"),
    "nValues": (counting.n_values, "list except condition"),
    "cardinality": (counting.cardinality, "list values occurs"),
    "minimum": (comparisons.extreme, "list condition"),
    "maximum": (comparisons.extreme, "list condition"),
    "element": (comparisons.element, "list matrix index value condition"),
    "channel": (comparisons.channel, "list value"),
    "noOverlap": (scheduling.no_overlap, "origins lengths"),
    "cumulative": (scheduling.cumulative, "origins lengths ends heights condition"),
    "binPacking": (counting.bin_packing, "list sizes condition conditions limits loads"),
    "knapsack": (counting.knapsack, "list weights profits limit condition"),
    "instantiation": (comparisons.instantiation, "list values"),
    "clause": (comparisons.clause, "list"),
}
"""For each: what reads it, and the elements that it may have."""

_SPELLING = {name.lower(): name for name in CONSTRAINTS}
_BY_POSITION = ("element", "channel", "lex")
_GOALS: dict[str, Objective] = {"minimize": "min", "maximize": "max"}
_ATTRIBUTES = {
    "list": ("startindex",),
    "conditions": ("startindex",),
    "matrix": ("startrowindex", "startcolindex"),
    "index": ("rank",),
    "values": ("closed", "covered"),
    "nooverlap": ("zeroignored",),
    "minimize": ("type",),
    "maximize": ("type",),
}


def read_instance(root: Element, reading: Reading) -> Problem:
    with At(root.line):
        if root.tag != "instance":
            raise InputError(f"its root is {brief(root.tag)}, and must be <instance>")
        if (kind := root.attributes.get("type", "CSP").strip()).upper() not in ("CSP", "COP"):
            raise not_read(f"an instance of the type {brief(kind)}")
    _resolve_aliases(root)
    sections: dict[str, list[Element]] = {"variables": [], "constraints": [], "objectives": []}
    for section in root.children:
        if section.tag in sections:
            with At(section.line):
                check_container(section, "combination")
            sections[section.tag] += section.children
        elif section.tag != "annotations":  # those only guide a search
            raise At(section.line).error(str(not_read(f"<{section.tag}>")))
    goals = sections["objectives"]
    if goals[1:]:
        raise At(goals[1].line).error(str(not_read("a second objective")))
    problem = reading.new_problem("", _GOALS.get(goals[0].tag) if goals else None)
    instance = _Instance(problem, reading)
    for element in sections["variables"]:
        instance.variables.declare(element)
    if problem.variables:
        for element in sections["constraints"]:
            instance.add(element)
        for element in goals:
            with At(element.line, "the objective"):
                instance.add_objective(element)
    return problem


def _resolve_aliases(root: Element) -> None:
    """An element with `as` has the content of an earlier one."""
    earlier: dict[str, Element] = {}
    for element in list(root.descendants()):
        if name := element.attributes.pop("as", "").strip():
            with At(element.line):
                if name not in earlier:
                    raise undeclared("id", name, earlier)
                if any(part.tag != "domain" or part.children for part in earlier[name].children):
                    raise not_read("`as` for an element that holds others")
            own = element.attributes.get("id", "").strip()
            element.content = [_renamed(part, name, own) for part in earlier[name].content]
        earlier[element.attributes.get("id", "").strip()] = element


def _renamed(part: str | Element, array: str, other: str) -> str | Element:
    if isinstance(part, str):
        return part
    cells = part.attributes.get("for", "").replace(f"{array}[", f"{other}[")
    return replace(part, attributes={"for": cells})


class _Instance:
    def __init__(self, problem: Problem, reading: Reading) -> None:
        self.variables, self._rules = Variables(problem, reading), Rules(problem, reading)
        self._seen: Counter[str] = Counter()

    def add(self, element: Element) -> None:
        with At(element.line, f"<{_SPELLING.get(element.tag, element.tag)}>"):
            if element.tag == "block":
                check_container(element)
                for child in element.children:
                    self.add(child)
            elif element.tag == "group":
                self._add_group(element)
            elif element.tag == "slide":
                self._add_slide(element)
            else:
                name = element.attributes.get("id", "").strip()
                self._apply(_constraint(element), (), element.line, name)

    def add_objective(self, element: Element) -> None:
        if element.tag not in _GOALS:
            raise not_read(f"<{element.tag}>")
        kind = element.attributes.get("type", "expression").strip().lower()
        self._rules.begin("objective", element.line)
        statement = Statement(_template(element, "list coeffs"), (), self.variables, self._rules)
        terms = counting.weighted(statement)
        if not terms or (kind == "expression" and terms[1:]):
            raise InputError("it needs one expression, or a `type` and a list")
        ways: dict[str, Callable[[Sequence[Term]], Term]] = {
            "expression": add,
            "sum": add,
            "product": product,
            "minimum": lambda terms: call("min", terms),
            "maximum": lambda terms: call("max", terms),
            "nvalues": lambda terms: counting.number_of_values(self._rules, terms),
        }
        if kind not in ways:
            raise not_read(f"the type {brief(kind)}")
        objective = ways[kind](terms)
        self._rules.finish()
        add_objective(self._rules, objective, element.line)

    def _apply(
        self, template: Template, arguments: Sequence[str], line: int, name: str = ""
    ) -> None:
        kind = _SPELLING[template.element.tag]
        self._seen[kind] += 1
        self._rules.begin(name or f"{kind}_{self._seen[kind]}", line)
        CONSTRAINTS[kind][0](Statement(template, arguments, self.variables, self._rules))
        self._rules.finish()
        if self.variables.has_left_out_a_cell and kind in _BY_POSITION:
            raise InputError("a list has a cell with no domain, which would shift the later ones")
        self.variables.has_left_out_a_cell = False

    def _add_group(self, group: Element) -> None:
        check_container(group)
        if not (children := group.children) or any(c.tag != "args" for c in children[1:]):
            raise InputError("it needs one constraint, and then only <args>")
        with At(children[0].line):
            template, name = _constraint(children[0]), group.attributes.get("id", "").strip()
        for number, args in enumerate(children[1:]):
            with At(args.line, f"<{_SPELLING[template.element.tag]}>"):
                check_attributes(args)
                arguments = self._arguments(args)
                if len(arguments) > template.arity and not template.takes_the_rest:
                    raise InputError(f"it takes {template.arity} arguments, not {len(arguments)}")
                self._apply(template, arguments, args.line, name and f"{name}[{number}]")

    def _add_slide(self, slide: Element) -> None:
        check_container(slide, "circular")
        if not (children := slide.children)[1:] or any(c.tag != "list" for c in children[:-1]):
            raise InputError("it needs one or more of <list>, and then one constraint")
        with At(children[-1].line):
            template, lists = _constraint(children[-1]), children[:-1]
        width = 1 if lists[1:] else template.arity
        windows = [self._windows(each, width, flag(slide, "circular")) for each in lists]
        for first in windows[0]:
            if None in (pieces := [first, *(next(others, None) for others in windows[1:])]):
                raise InputError("a later list ends before the first does")
            self._apply(template, [word for piece in pieces for word in piece or ()], slide.line)

    def _windows(self, element: Element, width: int, is_circular: bool) -> Iterator[list[str]]:
        check_attributes(element, "offset", "collect")
        words, stated = self._arguments(element), element.attributes
        offset = parse_whole(stated.get("offset", "1").strip(), "`offset`")
        width = parse_whole(stated.get("collect", str(width)).strip(), "`collect`")
        if min(offset, width) < 1:
            raise InputError("`offset` and `collect` must be at least 1")
        starts = range(0, len(words) if is_circular else len(words) - width + 1, offset)
        self.variables.count_listed(len(starts) * width)
        for start in starts:
            yield [words[place % len(words)] for place in range(start, start + width)]

    def _arguments(self, element: Element) -> list[str]:
        found: list[str] = []
        for word in written_out(element.text, self.variables):
            found += self.variables.named(word) if "[" in word and "(" not in word else [word]
        return found


def _constraint(element: Element) -> Template:
    if element.tag not in _SPELLING:
        raise InputError(
            f"the constraint {brief(element.tag)} is not read; those that are read are "
            + ", ".join(CONSTRAINTS)
        )
    return _template(element, CONSTRAINTS[_SPELLING[element.tag]][1])


def _template(element: Element, known: str) -> Template:
    for each in (element, *element.children):
        if each is not element and each.tag not in known.split():
            raise not_read(f"<{each.tag}> in <{element.tag}>")
        check_attributes(each, *_ATTRIBUTES.get(each.tag, ()))
    template = Template(element)
    if not template.children.keys() <= set(known.split()):
        raise InputError(f"it must hold only elements: {', '.join(known.split())}")
    if {"list", "matrix"} <= template.children.keys():
        raise InputError("it has both a <list> and a <matrix>")
    return template
