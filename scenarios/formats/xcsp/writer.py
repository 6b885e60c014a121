"""Writes XCSP 2.1 as FRODO reads it: integer values, plain names, and soft relations."""

import math
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from xml.sax.saxutils import quoteattr

import numpy as np

from dcop_runtime.model.problem.compounds import broken_down, simple_functions
from dcop_runtime.model.problem.functions import (
    SMALL_SUM_CELLS,
    DistinctFunction,
    Number,
    SimpleFunction,
    SumFunction,
    TableFunction,
    Value,
    built_in,
)
from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.scenarios.formats.writer_support import (
    cells_by_cost,
    settings_left_out,
    stated_rule,
    sum_as_table,
    sum_changes,
)

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_.-]*")


def write(problem: Problem) -> tuple[str, list[str]]:
    """The text, and what had to be changed."""
    writer = _Writer(broken_down(problem))
    text = "".join(f"{line}\n" for line in writer.lines())
    return text, writer.changes + sum_changes(problem, writer.tabulated)


class _Writer:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.changes = settings_left_out(problem)
        self.legend: list[str] = []
        self.tabulated: list[SumFunction] = []
        variables = problem.variables.values()
        owners = [item.owner for item in (*variables, *problem.functions.values()) if item.owner]
        self.variables = self._plain_names("variable", problem.variables)
        self.agents = self._plain_names("agent", dict.fromkeys(owners))
        self.constraints = self._plain_names("constraint", problem.functions)
        # One numbering for all domains, so that allDifferent keeps its meaning.
        values = [built_in(value) for variable in variables for value in variable.domain]
        self.numbers: dict[Value, Value] = {value: value for value in values}
        self.are_values_numbered = any(type(value) is not int for value in values)
        if self.are_values_numbered:
            self.numbers = {value: number for number, value in enumerate(self.numbers)}
            self.legend += [
                f"value {number} is {value!a}" for value, number in self.numbers.items()
            ]
            self.changes.append("values are numbered from 0; a comment in the file lists them")

    def _plain_names(self, kind: str, names: Iterable[str]) -> dict[str, str]:
        plain = {name: str(built_in(name)) for name in names}
        odd = [name for name in plain if not _NAME.fullmatch(name) or name == "PUBLIC"]
        for number, name in enumerate(odd):
            new = f"{kind[0]}{number}"
            while new in plain:
                new += "_"
            plain[name] = new
            self.legend.append(f"{kind} {new} is {built_in(name)!a}")
        if odd:
            self.changes.append(
                f"{len(odd)} {kind} names are replaced; a comment in the file lists them"
            )
        return plain

    def lines(self) -> Iterator[str]:
        problem = self.problem
        relations: dict[str, str] = {}
        constraints = [
            line
            for f in simple_functions(problem.functions.values())
            for line in self._constraint(f, relations)
        ]
        domains: dict[str, str] = {}
        variables = []
        for name, variable in problem.variables.items():
            values = " ".join(str(self.numbers[value]) for value in variable.domain)
            domain = domains.setdefault(values, f"d{len(domains)}")
            agent = self.agents[variable.owner]
            variables.append(
                f'<variable name="{self.variables[name]}" domain="{domain}" agent="{agent}"/>'
            )
        bound = ""
        if problem.upper_bound is not None:
            bound = f' maximalCost="{_cost(problem.upper_bound)}"'
            self.changes.append("upper_bound is written as maximalCost, which FRODO does not apply")
        if problem.lower_bound is not None:
            self.changes.append("lower_bound is left out")

        yield '<?xml version="1.0" encoding="UTF-8"?>'
        yield from (
            f"<!-- {line.replace('--', '- -').replace('--', '- -')} -->" for line in self.legend
        )
        yield "<instance>"
        arity = max((len(function.scope) for function in problem.functions.values()), default=1)
        title = quoteattr("".join(filter(str.isprintable, problem.name)))
        yield (
            f'  <presentation name={title} maxConstraintArity="{max(arity, 1)}" '
            f'maximize="{str(problem.objective == "max").lower()}" format="XCSP 2.1_FRODO"/>'
        )
        yield from _section("agents", [f'<agent name="{name}"/>' for name in self.agents.values()])
        yield from _section(
            "domains",
            [
                f'<domain name="{n}" nbValues="{len(v.split())}">{v}</domain>'
                for v, n in domains.items()
            ],
        )
        yield from _section("variables", variables)
        yield from _section(
            "relations", [f'<relation name="{n}" {r}</relation>' for r, n in relations.items()]
        )
        yield from _section("constraints", constraints, bound)
        yield "</instance>"

    def _constraint(self, function: SimpleFunction, relations: dict[str, str]) -> Iterator[str]:
        name = self.constraints[function.name]
        agent = f' agent="{self.agents[function.owner]}"' if function.owner else ""

        def opening(name: str, scope: Iterable[str], reference: str) -> str:
            names = [self.variables[variable] for variable in scope]
            return (
                f'<constraint name="{name}" arity="{len(names)}" scope="{" ".join(names)}" '
                f'reference="{reference}"{agent}'
            )

        if isinstance(function, SumFunction):
            if limits := self._weighted_sums(function):
                for suffix, limit in limits.items():
                    parameters = f"><parameters>{limit}</parameters></constraint>"
                    yield opening(name + suffix, function.scope, "global:weightedSum") + parameters
                return
            self.tabulated.append(function)
            function = sum_as_table(self.problem, function, "XCSP")
        if isinstance(function, TableFunction):
            function = self._with_a_variable(function)
            reference = relations.setdefault(self._relation(function), f"r{len(relations)}")
            yield opening(name, function.scope, reference) + "/>"
            return
        for suffix, scope in self._cliques(function):
            listed = " ".join(self.variables[variable] for variable in scope)
            parameters = f"><parameters>[ {listed} ]</parameters></constraint>"
            yield opening(name + suffix, scope, "global:allDifferent") + parameters

    def _weighted_sums(self, function: SumFunction) -> dict[str, str]:
        """The parameters of each, if the sum is only limits on whole multiples of its values."""
        if function.expression and function.costs.is_table(SMALL_SUM_CELLS):
            return {}
        low, high, steps = stated_rule(function.costs, self.problem.objective)
        if [cost for _, cost in steps] != [0] or self.are_values_numbered:
            return {}
        terms, shift = [], 0
        for name, units in zip(function.scope, function.costs.terms, strict=True):
            values, counts = list(map(int, self.problem.variables[name].domain)), units.tolist()
            weight = (counts[-1] - counts[0]) // (values[-1] - values[0] or 1)
            offsets = {weight * value - count for value, count in zip(values, counts, strict=True)}
            if len(offsets) > 1:
                return {}
            shift += offsets.pop()
            terms.append(f"{{{weight} {self.variables[name]}}}")
        limits = {"eq": low} if low == high else {"ge": low, "le": high}
        listed = {sign: limit + shift for sign, limit in limits.items() if limit is not None}
        return {
            f".{sign}" * (len(listed) > 1): f"[ {' '.join(terms)} ] <{sign}/> {limit}"
            for sign, limit in listed.items()
        }

    def _cliques(self, function: DistinctFunction) -> list[tuple[str, tuple[str, ...]]]:
        if function.kind == "alldifferent":
            return [("", function.scope)]
        self._changed("graphcolouring is written as one allDifferent for each edge")
        return [(f".{number}", pair) for number, pair in enumerate(function.pairs())]

    def _with_a_variable(self, function: TableFunction) -> TableFunction:
        if function.scope:
            return function
        first = next(iter(self.problem.variables.values()))
        self._changed(f"a constant is written as a cost on every value of {first.name!r}")
        costs = function.costs.reshaped([1]).select(np.zeros(len(first.domain), int))
        return TableFunction(function.name, (first.name,), function.owner, costs)

    def _relation(self, function: TableFunction) -> str:
        default, others = cells_by_cost(function.costs, self.problem.objective)
        # FRODO cannot read a relation with no tuples.
        others = others or {default: [(0,) * len(function.scope)]}
        if any(isinstance(cost, float) and math.isfinite(cost) for cost in (default, *others)):
            self._changed("decimal costs are kept; FRODO reads them only with AddableReal")
        domains = [self.problem.variables[name].domain for name in function.scope]
        listed = "|".join(
            f"{_cost(cost)}:"
            + "|".join(
                " ".join(str(self.numbers[d[i]]) for d, i in zip(domains, cell, strict=True))
                for cell in cells
            )
            for cost, cells in others.items()
        )
        return (
            f'arity="{len(domains)}" nbTuples="{sum(map(len, others.values()))}" '
            f'semantics="soft" defaultCost="{_cost(default)}">{listed}'
        )

    def _changed(self, change: str) -> None:
        if change not in self.changes:
            self.changes.append(change)


def _cost(cost: Number) -> str:
    if math.isinf(cost):
        return "infinity" if cost > 0 else "-infinity"
    return format(Decimal(repr(built_in(cost))), "f")


def _section(tag: str, items: list[str], attributes: str = "") -> Iterator[str]:
    yield f'  <{tag} nb{tag.capitalize()}="{len(items)}"{attributes}>'
    yield from (f"    {item}" for item in items)
    yield f"  </{tag}>"
