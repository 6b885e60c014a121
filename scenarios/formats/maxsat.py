"""Max-SAT: `p cnf`, `p wcnf` with or without a top, and the form of 2022, with no header."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.families import MAX_VARIABLES
from dcop_runtime.model.problem.functions import CostArray, Number, TableFunction
from dcop_runtime.model.problem.problem import Problem, add_built
from dcop_runtime.model.problem.sums import Rule
from dcop_runtime.scenarios.formats.reader_support import (
    At,
    ListedCosts,
    Reading,
    parse_cost,
    parse_integer,
    parse_number,
)

_LONGEST_TABLE = 6  # a longer clause is a sum


@dataclass(frozen=True)
class _Header:
    variables: int = MAX_VARIABLES
    clauses: int | None = None
    is_weighted: bool = True
    top: Number = math.inf


@dataclass(frozen=True)
class _Clause:
    line: int
    weight: Number
    literals: list[int]


def read(content: str, reading: Reading) -> Problem:
    """A broken clause costs its weight, so the cost is least where Max-SAT's is greatest."""
    reading.require_minimising("Max-SAT")
    with At(1) as at:
        lines = list(_lines(content))
        header = _Header()
        if lines and lines[0][1][0] == "p":
            at.line, words = lines.pop(0)
            header = _header(words)
        clauses = list(_clauses(lines, header, at))
        if len(clauses) < (header.clauses or 0):
            raise InputError(
                f"it has {len(clauses)} clauses of the {header.clauses} in its header; "
                "is it cut off?"
            )
        if header.clauses not in (None, len(clauses)):
            reading.warn(0, f"it has {len(clauses)} clauses, and its header says {header.clauses}")
        problem, bit = reading.new_problem(""), reading.range_domain(0, 1)
        used = max((abs(literal) for c in clauses for literal in c.literals), default=0)
        for variable in range(used if header.clauses is None else header.variables):
            problem.add_variable(str(variable + 1), bit)
        table = cache(_table)
        for number, clause in enumerate(clauses, start=1):
            at.line = problem.lines[name := f"c{number}"] = clause.line
            literals = dict.fromkeys(clause.literals)
            if any(-literal in literals for literal in literals):  # it always holds
                continue
            scope = tuple(str(abs(literal)) for literal in literals)
            false_at = tuple(int(literal < 0) for literal in literals)
            if len(scope) <= _LONGEST_TABLE:
                add_built(problem, TableFunction(name, scope, None, table(false_at, clause.weight)))
                continue
            terms = zip(scope, ((value, 1 - value) for value in false_at), strict=True)
            built = reading.whole_sum(terms, _unless_any(clause.weight), "min")
            add_built(problem, replace(built, name=name))
    return problem


def _lines(content: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(content.lower().split("\n"), start=1):
        words = line.split()
        if words == ["%"]:  # SATLIB ends its files so
            return
        if words and not words[0].startswith("c"):
            yield number, words


def _header(words: list[str]) -> _Header:
    kind = words[1] if len(words) > 1 else ""
    if (kind, len(words)) not in (("cnf", 4), ("wcnf", 4), ("wcnf", 5)):
        raise InputError(
            "the header must be `p cnf VARIABLES CLAUSES` or `p wcnf VARIABLES CLAUSES [TOP]`, "
            f"not {brief(' '.join(words))}"
        )
    variables = parse_integer(words[2], "the number of variables")
    if variables > MAX_VARIABLES:
        raise InputError(f"there are {variables:,} variables; the limit is {MAX_VARIABLES:,}")
    top = parse_number(words[4], "the top") if len(words) == 5 else math.inf
    return _Header(variables, parse_integer(words[3], "the number of clauses"), kind == "wcnf", top)


def _clauses(lines: list[tuple[int, list[str]]], header: _Header, at: At) -> Iterator[_Clause]:
    clause = None
    for at.line, words in lines:
        for word in words:
            if clause is None:
                clause = _Clause(at.line, _weight(word, header) if header.is_weighted else 1, [])
                if header.is_weighted:
                    continue
            if abs(literal := parse_integer(word, "a literal")) > header.variables:
                raise InputError(
                    f"the variable {brief(abs(literal))} is past the last, {header.variables:,}"
                )
            if literal:
                clause.literals.append(literal)
            else:
                yield clause
                clause = None
    if clause is not None:
        raise InputError("the last clause does not end in 0; is the file cut off?")


def _weight(word: str, header: _Header) -> Number:
    if word == "h" or (weight := parse_number(word, "a weight")) >= header.top:
        return math.inf
    if weight < 0:
        raise InputError(f"the weight {brief(weight)} is negative")
    return parse_cost(word, "min")


def _table(false_at: tuple[int, ...], weight: Number) -> CostArray:
    table = ListedCosts([2] * len(false_at))
    table.put(false_at, weight)
    return table.finish(0)


def _unless_any(weight: Number) -> Rule:
    return Rule(cost=lambda true_literals: 0 if true_literals else weight, breaks=[0])
