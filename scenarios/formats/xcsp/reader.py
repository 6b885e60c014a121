"""XCSP 2.x, as FRODO writes it, and its XDisCSP 1.0 dialect."""

import operator
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from dcop_runtime.errors import InputError, brief, suggest, undeclared
from dcop_runtime.model.problem.domains import Domain
from dcop_runtime.model.problem.functions import (
    CostArray,
    Number,
    Objective,
    SumFunction,
    Value,
    forbidden_cost,
)
from dcop_runtime.model.problem.numbers import exact_number
from dcop_runtime.model.problem.problem import Problem, add_built
from dcop_runtime.model.problem.sums import Rule, sum_costs, term_vectors
from dcop_runtime.model.problem.tabulating import tabulate
from dcop_runtime.scenarios.formats.reader_support import (
    At,
    Reading,
    number_or_text,
    on_diagonal,
    parse_bound,
    parse_cost,
    parse_integer,
)
from dcop_runtime.scenarios.formats.recognition import WHAT_IS_READ
from dcop_runtime.scenarios.formats.xcsp.predicates import Formula, compile_formula, lacks_brackets
from dcop_runtime.scenarios.formats.xcsp.relations import Relation, has_two_costs
from dcop_runtime.scenarios.formats.xml_tree import Element, parse
from dcop_runtime.slips.near_misses import near_misses
from dcop_runtime.slips.truths import truth_as_cost

Argument = str | Number
"""A variable's name, or a constant."""

_OBJECTIVES: dict[str, Objective] = {"true": "max", "1": "max", "false": "min", "0": "min"}
_WEIGHTED_SUM = re.compile(r"\s*\[([^\]]*)\]\s*<(eq|ne|ge|gt|le|lt)>\s*(\S+)\s*")
_TAGS = (
    *("instance", "presentation", "guipresentation", "stats", "description", "agents", "agent"),
    *("domains", "domain", "variables", "variable", "relations", "relation"),
    *("predicates", "predicate", "functions", "function", "parameters", "expression"),
    *("functional", "constraints", "constraint", "eq", "ne", "ge", "gt", "le", "lt"),
)
# Those that may be left out. Files have many others that mean nothing, so only a near miss counts.
_ATTRIBUTES = {
    "presentation": ("maximize", "maximise", "type"),
    "variable": ("agent", "type"),
    "relation": ("semantics", "defaultcost"),
    "predicate": ("return",),
    "function": ("return",),
    "constraints": ("maximalcost", "initialcost"),
    "constraint": ("agent",),
}
_TRUTH_TYPES = ("boolean", "bool")
_NOTHING = Element("", {}, 1)


def read(content: str | bytes, reading: Reading) -> Problem:
    document = parse(content)
    if not any(e.tag in ("instance", "variable", "var", "array") for e in document.descendants()):
        root = next(document.descendants())
        raise InputError(f"it is XML with the root {brief(root.tag)}, not XCSP; {WHAT_IS_READ}")
    if not document.find("variable") and (document.find("var") or document.find("array")):
        from dcop_runtime.scenarios.formats.xcsp3.reader import read_instance

        return read_instance(document.children[0], reading)
    return _Instance(document, reading).problem


class _Instance:
    def __init__(self, document: Element, reading: Reading) -> None:
        self.reading = reading
        self.line = 0  # of the constraint that is being read
        # By tag alone: sections come in any order and nesting, and their counts are often wrong.
        self.elements: dict[str, list[Element]] = {}
        for element in document.descendants():
            self.elements.setdefault(element.tag, []).append(element)
            if element.tag not in _TAGS:
                hint = suggest(element.tag, _TAGS)
                reading.slip(element.line, f"the element {brief(element.tag)} is unknown{hint}")
        for tag, known in _ATTRIBUTES.items():
            lines = {name: e.line for e in self.elements.get(tag, ()) for name in e.attributes}
            for name, meant in near_misses(lines.keys() - {*known}, known).items():
                cause = f"the attribute {brief(name)} is unknown; did you mean {meant!r}?"
                reading.slip(lines[name], cause)
        self.tables: dict[object, CostArray] = {}  # files apply few relations many times
        self.problem = self._new_problem()
        self.domains = self._read_all("domain", self._domain)
        self.values = {value for domain in self.domains.values() for value in domain}
        self._read_all("variable", self._add_variable)
        self.relations_by_text: dict[object, list[Relation]] = {}
        self.relations = self._read_all("relation", self._relation)
        self.formulas = self._read_all("predicate", self._formula)
        self.formulas |= self._read_all("function", self._formula)
        for element in self.elements.get("constraint", ()):
            name = element.attributes.get("name", "").strip() or "c"
            self.problem.lines[name] = element.line
            with At(element.line, f"constraint {brief(name)}"):
                self._add_constraint(self._unused(name), element)

    def _read_all(self, tag: str, read_one: Callable[[Element], Any]) -> dict[str, Any]:
        found = {}
        for element in self.elements.get(tag, ()):
            with At(element.line) as at:
                name = element.required("name")
                at.part = f"{tag} {brief(name)}"
                if name in found:
                    raise InputError("it is declared twice")
                found[name] = read_one(element)
        return found

    def _unused(self, name: str) -> str:
        while name in self.problem.functions:
            name += f"_{len(self.problem.functions)}"
        return name

    def _new_problem(self) -> Problem:
        [presentation, *_] = self.elements.get("presentation", [_NOTHING])
        self.is_asymmetric = presentation.attributes.get("type", "").strip().lower() == "adcop"
        [constraints, *_] = self.elements.get("constraints", [_NOTHING])
        with At(presentation.line):
            maximize = presentation.attributes.get(
                "maximize", presentation.attributes.get("maximise", "")
            )
            maximize = maximize.strip().lower()
            if maximize and maximize not in _OBJECTIVES:
                raise InputError(f"maximize is {brief(maximize)}, not true or false")
        with At(constraints.line):
            bound = constraints.attributes.get("maximalcost", "inf").strip()
            problem = self.reading.new_problem(
                presentation.attributes.get("name", "").strip("? "),
                _OBJECTIVES.get(maximize),
                parse_bound(bound),
            )
            if initial := constraints.attributes.get("initialcost", "").strip():
                problem.add_function("initialCost", [], parse_cost(initial, problem.objective))
        return problem

    def _domain(self, element: Element) -> Domain:
        if not element.text.strip() and "nbvalues" in element.attributes:
            size = parse_integer(element.required("nbValues"), "nbValues")
            return self.reading.range_domain(1, size)
        parts: list[Sequence[Value]] = []
        for word in re.sub(r"\s*\.\.\s*", "..", " ".join(element.text.split())).split():
            first, dots, last = word.partition("..")
            if dots:
                ends = (parse_integer(end, "the end of a range") for end in (first, last))
                parts.append(self.reading.range_domain(*ends))
            elif isinstance(value := number_or_text(word), str):
                raise InputError(f"the value {brief(word)} is not a number")
            else:
                parts.append([value])
        if len(parts) == 1 and isinstance(parts[0], Domain):
            return parts[0]
        return self.reading.counted(Domain(value for part in parts for value in part))

    def _add_variable(self, element: Element) -> None:
        if element.attributes.get("type", "").lower() == "random":
            raise InputError("random variables describe another kind of problem")
        if (domain := element.required("domain")) not in self.domains:
            raise undeclared("domain", domain, self.domains)
        owner = element.attributes.get("agent", "").strip() or None
        self.problem.add_variable(element.required("name"), self.domains[domain], owner=owner)

    def _relation(self, element: Element) -> list[Relation]:
        """Or one for each end, if it is asymmetric."""
        key = element.text, *map(element.attributes.get, ("semantics", "defaultcost"))
        if key not in self.relations_by_text:
            if (is_two := has_two_costs(element)) and not self.is_asymmetric:
                raise InputError('it has two costs before a colon, which needs type="ADCOP"')
            self.relations_by_text[key] = [
                Relation(element, self.problem.objective, self.values, end)
                for end in ((0, 1) if is_two else (None,))
            ]
        return self.relations_by_text[key]

    def _formula(self, element: Element) -> tuple[Formula, int, bool]:
        """The formula, its number of parameters, and whether it gives a cost or a truth."""
        names = (element.find("parameters") or _NOTHING).text.split()[1::2]
        if (functional := element.find("functional")) is None:
            raise InputError("it has no expression in <functional> notation")
        default = "int" if element.tag == "function" else "boolean"
        returned = element.attributes.get("return", "").strip().lower() or default
        formula = compile_formula(functional.text, names)
        if lacks_brackets(functional.text):
            self.reading.warn(
                functional.line,
                "a `)` is missing; as in FRODO, an operator ends once it has its usual arguments",
            )
        return formula, len(names), returned not in _TRUTH_TYPES

    def _add_constraint(self, name: str, element: Element) -> None:
        scope = [self._declared(word) for word in element.required("scope").split()]
        self.line = element.line
        reference = element.required("reference")
        parameters = (element.find("parameters") or _NOTHING).text
        owner = element.attributes.get("agent", "").strip()
        owner_or_none = None if owner in ("", "PUBLIC") else owner
        if reference in self.relations:
            if len(ends := self.relations[reference]) > 1:
                self._add_each_end(name, scope, ends)
                return
            scope, costs = self._applied(ends[0], scope)
        elif reference in self.formulas:
            formula, wanted, is_cost = self.formulas[reference]
            arguments = self._arguments(parameters.split() or scope, scope)
            if len(arguments) != wanted:
                raise InputError(f"it gives {len(arguments)} of {wanted} parameters")
            scope, costs = self._tabulate(reference, formula, arguments, is_cost=is_cost)
            if slip := truth_as_cost(costs.is_truth, self.problem.objective):
                self.reading.slip(self.line, f"function {brief(reference)}: {slip}")
        elif reference.lower() == "global:alldifferent":
            words = parameters.replace("[", " ").replace("]", " ").split() or scope
            arguments = self._arguments(words, scope)
            if len({word for word in arguments if isinstance(word, str)}) == len(words):
                self.problem.add_constraint(name, words, "alldifferent", owner=owner_or_none)
                return
            scope, costs = self._tabulate(reference, lambda v: len(set(v)) == len(v), arguments)
        elif reference.lower() == "global:weightedsum":
            built = self._weighted_sum(parameters, scope)
            add_built(self.problem, replace(built, name=name, owner=owner_or_none))
            return
        elif reference.lower().startswith("global:"):
            raise InputError(f"the global constraint {brief(reference)} is not supported")
        else:
            raise undeclared("reference", reference, [*self.relations, *self.formulas])
        self.problem.add_function(name, scope, costs, owner=owner_or_none)

    def _add_each_end(self, name: str, scope: list[str], ends: list[Relation]) -> None:
        if len(scope) != len(ends):
            raise InputError(f"its relation has costs for two ends, and it has {len(scope)}")
        for variable, relation in zip(scope, ends, strict=True):
            own = self._unused(f"{name}@{variable}")
            owner, self.problem.lines[own] = self.problem.variables[variable].owner, self.line
            self.problem.add_function(own, *self._applied(relation, scope), owner=owner)

    def _applied(self, relation: Relation, scope: list[str]) -> tuple[list[str], CostArray]:
        domains = [self.problem.variables[variable].domain for variable in scope]
        if (key := (relation, *map(id, domains))) not in self.tables:
            self.reading.reserve_table(domains)
            self.tables[key] = relation.table(domains)
        return on_diagonal(scope, self.tables[key])

    def _declared(self, name: str) -> str:
        if name not in self.problem.variables:
            raise undeclared("variable", name, self.problem.variables)
        return name

    def _arguments(self, words: Sequence[str], scope: Sequence[str]) -> list[Argument]:
        """A variable may have a number for its name, so only the scope can tell which is meant."""
        arguments: list[Argument] = []
        unused = Counter(scope)
        for word in words:
            if word not in unused:
                number = number_or_text(word)
                arguments.append(self._declared(word) if isinstance(number, str) else number)
                continue
            if unused[word] <= 0 and not isinstance(number_or_text(word), str):
                self.reading.slip(
                    self.line,
                    "a parameter repeats a number that names a variable in the scope, and so "
                    "is that variable; for the constant, put a + before it",
                )
            unused[word] -= 1
            arguments.append(word)
        return arguments

    def _weighted_sum(self, parameters: str, scope: Sequence[str]) -> SumFunction:
        form = _WEIGHTED_SUM.fullmatch(parameters)
        words = form[1].replace("{", " ").replace("}", " ").split() if form else []
        if form is None or len(words) % 2:
            raise InputError("the parameters of weightedSum are not `[ {1 X} {2 Y} ] <eq/> 3`")
        compare = getattr(operator, form[2])

        weights = [parse_integer(word, "a weight") for word in words[::2]]
        arguments = self._arguments(words[1::2], scope)
        # A number is the total itself, unless it names a variable that the terms leave over.
        total = form[3] if form[3] in {*scope} - {*arguments} else number_or_text(form[3])
        arguments += [self._declared(total)] if isinstance(total, str) else []

        if isinstance(total, str):
            weights, total = [*weights, -1], 0
        pairs = list(zip(arguments, weights, strict=True))
        fixed = sum(w * exact_number(a, "a term") for a, w in pairs if not isinstance(a, str))
        limit = exact_number(total, "the limit") - fixed
        terms = term_vectors(
            [pair for pair in pairs if isinstance(pair[0], str)],
            lambda name: self.problem.variables[name].domain,
            self.problem.max_cells,
        )
        forbidden = forbidden_cost(self.problem.objective)
        rule = Rule(cost=lambda found: 0 if compare(found, limit) else forbidden, breaks=[limit])
        costs = sum_costs(list(terms.values()), rule, self.problem.objective)
        return SumFunction("", tuple(terms), None, costs)

    def _tabulate(
        self,
        reference: str,
        formula: Formula,
        arguments: Sequence[Argument],
        *,
        is_cost: bool = False,
    ) -> tuple[list[str], CostArray]:
        """Each argument is a variable, perhaps a repeated one, or a constant."""
        variables = self.problem.variables
        scope = list(dict.fromkeys(word for word in arguments if isinstance(word, str)))
        constants = [word for word in arguments if not isinstance(word, str)]
        later = count(len(scope))
        places = [scope.index(word) if isinstance(word, str) else next(later) for word in arguments]
        domains = [variables[name].domain for name in scope]
        forbidden = forbidden_cost(self.problem.objective)
        numbers: set[str] = set()

        def cost(*values: Value) -> Any:
            known = (*values, *constants)
            outcome = formula([known[place] for place in places])
            if is_cost:
                return outcome
            if outcome not in (0, 1):
                numbers.add(reference)
            return 0 if outcome else forbidden

        key = ("formula", reference, tuple(places), repr(constants), *map(id, domains))
        if key not in self.tables:
            self.reading.reserve_table(domains)
            self.tables[key] = tabulate(cost, scope, domains, self.problem.objective)
            if numbers:
                self.reading.slip(
                    self.line,
                    f"the predicate {brief(reference)} gives numbers, which count as true or "
                    'false; if they are costs, declare it with return="int"',
                )
        return scope, self.tables[key]
