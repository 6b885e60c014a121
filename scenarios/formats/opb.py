"""OPB, the format of the pseudo-Boolean competitions: sums of literals and of their products."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.families import MAX_VARIABLES
from dcop_runtime.model.problem.functions import Objective
from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.scenarios.formats.integers.objective import add_objective
from dcop_runtime.scenarios.formats.integers.rules import Rules
from dcop_runtime.scenarios.formats.integers.terms import Term, add, all_of, compare, minus, times
from dcop_runtime.scenarios.formats.reader_support import At, Reading, parse_whole

_RELATIONS = {">=": "ge", "≥": "ge", "<=": "le", "≤": "le", "=": "eq", "==": "eq"}
_RELATIONS |= {">": "gt", "<": "lt", "!=": "ne"}
_GOALS: dict[str, Objective] = {"min:": "min", "max:": "max"}
_WORD = re.compile(
    r"(?i:min|max|soft) ?:|[<>=!≥≤]++|;|\*|(?:[-+] ?)?\d[\d.,]*+(?:[eE][-+]?\d++\b)?"
    r"|(?:~ ?)?[^\s;<>=!≥≤+*~-]++|\S"
)
_LITERAL = re.compile(r"(~?)([^\W\d][\w\[\]{}()^.,#$@']*)")
_NUMBERED = re.compile(r"x[1-9]\d{0,6}")


@dataclass
class _Statement:
    line: int
    goal: Objective | None = None
    terms: list[Term] = field(default_factory=list)
    relation: str = ""
    limit: int | None = None


def read(content: str, reading: Reading) -> Problem:
    names: dict[str, None] = {}
    with At(1) as at:
        statements = list(_statements(content, names, at))
        goals = [statement for statement in statements if statement.goal]
        rows = [statement for statement in statements if not statement.goal]
        if goals[1:]:
            raise At(goals[1].line).error("there is a second objective")
        if len(rows) != (promised := _in_header("constraint", content) or len(rows)):
            if len(rows) < promised:
                cause = f"it has {len(rows)} constraints of the {promised} in its header"
                raise InputError(f"{cause}; is it cut off?")
            reading.warn(0, f"it has {len(rows)} constraints, and its header says {promised}")
        problem = reading.new_problem("", goals[0].goal if goals else None)
        at.line = 1
        for name in _in_order(names, _in_header("variable", content)):
            problem.add_variable(name, reading.range_domain(0, 1))
        rules = Rules(problem, reading)
        for number, row in enumerate(rows, start=1):
            at.line = row.line
            rules.begin(f"c{number}", row.line)
            rules.require(compare(row.relation, add(row.terms), row.limit or 0))
            rules.finish()
        for goal in goals:
            at.line = goal.line
            add_objective(rules, add(goal.terms), goal.line)
    return problem


def _in_header(key: str, content: str) -> int:
    header = content.lstrip().partition("\n")[0]
    found = header.startswith("*") and re.search(rf"#{key}\s*=\s*(\d{{1,18}})", header, re.I)
    return int(found[1]) if found else 0


def _in_order(names: dict[str, None], declared: int) -> list[str]:
    """Where they are `x1`, `x2` and so on, the header may count some that no row has."""
    if not all(map(_NUMBERED.fullmatch, names)):
        return list(names)
    if declared > MAX_VARIABLES:
        raise InputError(f"there are {declared:,} variables; the limit is {MAX_VARIABLES:,}")
    numbers = {int(name[1:]) for name in names}
    if max(numbers, default=0) <= declared:
        numbers = set(range(1, declared + 1))
    return [f"x{number}" for number in sorted(numbers)]


def _statements(content: str, names: dict[str, None], at: At) -> Iterator[_Statement]:
    words: list[tuple[int, str]] = []
    for number, line in enumerate(content.split("\n"), start=1):
        if not (line := " ".join(line.split())).startswith("*"):
            for word in _WORD.findall(line):
                if word != ";":
                    words.append((number, word.replace(" ", "")))
                elif words:
                    yield _statement(words, names, at)
                    words = []
    if words:
        _statement(words, names, at)
        raise InputError("the last statement does not end in `;`; is the file cut off?")


def _statement(words: list[tuple[int, str]], names: dict[str, None], at: At) -> _Statement:
    at.line, first = words[0]
    if first.lower() == "soft:" or first.startswith("["):
        raise InputError("it is WBO, with soft constraints, which is not read; OPB is")
    statement = _Statement(at.line, _GOALS.get(first.lower()))
    products: list[tuple[int, list[Term]]] = []
    for at.line, word in words[bool(statement.goal) :]:
        if statement.limit is not None:
            raise InputError(f"{brief(word)} follows the limit; is a `;` missing?")
        if statement.relation:
            statement.limit = parse_whole(word, "the limit")
        elif word in _RELATIONS and not statement.goal:
            statement.relation = _RELATIONS[word]
        elif word.lstrip("+-")[:1].isdigit():
            products.append((parse_whole(word, "a coefficient"), []))
        elif (literal := _LITERAL.fullmatch(word)) and products:
            names[literal[2]] = None
            products[-1][1].append(minus(1, literal[2]) if literal[1] else literal[2])
        elif word != "*" or not products or products[-1][1]:  # early files write `+1*x1`
            hint = "; is a `;` missing?" * (word in _RELATIONS)
            raise InputError(f"expected a term such as `+2 x1`, not {brief(word)}{hint}")
    if not statement.goal and statement.limit is None:
        raise InputError("a constraint must end in a limit, such as `>= 1`; is it cut off?")
    for factor, literals in products:
        if not literals:
            raise InputError(f"the coefficient {factor} has no variable")
        statement.terms.append(times(factor, all_of(literals) if literals[1:] else literals[0]))
    return statement
