"""Constraints that list their tuples, or that read their variables one after another."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.functions import CostArray, is_small
from dcop_runtime.model.problem.sequences import Automaton, sequence
from dcop_runtime.scenarios.formats.integers.factors import allowing
from dcop_runtime.scenarios.formats.integers.rules import Rules
from dcop_runtime.scenarios.formats.integers.spans import FAR, Spans
from dcop_runtime.scenarios.formats.integers.terms import Term, any_of, call, compare, is_in, minus
from dcop_runtime.scenarios.formats.reader_support import parse_whole
from dcop_runtime.scenarios.formats.xcsp3.elements import flag, tuples_in
from dcop_runtime.scenarios.formats.xcsp3.statements import Statement, same_length
from dcop_runtime.scenarios.formats.xcsp3.variables import spans_in

Rows = NDArray[np.int64]

_ANY = FAR  # stands for `*` in a tuple
_MOST_CELLS = 1_000_000  # more than for an expression, since the other ways are weaker here
_MOST_ROWS_IN_A_SEQUENCE = 100  # each may be a state, and a step's table has their square
_MOST_VALUES_IN_A_STATE = 30  # likewise, where `lex` remembers a value


def extension(statement: Statement) -> None:
    rules, terms = statement.rules, statement.terms("list")
    if statement.has("supports") == statement.has("conflicts"):
        raise InputError("it needs either <supports> or <conflicts>")
    are_allowed = statement.has("supports")
    text = statement.text(tag := "supports" if are_allowed else "conflicts")
    if len(terms) == 1 and "(" not in text:
        listed = spans_in(statement.words(tag))
        rules.require(is_in(terms[0], listed if are_allowed else ~listed))
        return
    scope, rows = rules.distinct_variables(terms), _rows(text, len(terms))
    domains = [rules.domain(name) for name in scope]
    most = min(_MOST_CELLS, rules.problem.max_cells)
    if rules.fits_a_table(scope) or (
        rules.reading.is_roomy and is_small([*map(len, domains)], most)
    ):
        rules.add_table(scope, (tag, text), lambda: _table(rows, domains, are_allowed))
        return
    if len(rows) <= _MOST_ROWS_IN_A_SEQUENCE:
        with suppress(InputError):  # with `*`, it can have too many states
            _follow_rows(rules, scope, rows, are_allowed)
            return
    if are_allowed:
        _choose_a_row(rules, scope, rows, text)
        return
    rules.expect_factors(len(rows))
    for row in rows.tolist():
        pairs = zip(scope, row, strict=True)
        rules.require(any_of(compare("ne", name, value) for name, value in pairs if value != _ANY))


def regular(statement: Statement) -> None:
    moves, final = _moves(statement.text("transitions")), statement.words("final")
    if len(start := statement.words("start")) != 1:
        raise InputError("it needs one <start> state")
    _follow_moves(statement, moves, frozenset(start), frozenset(final))


def mdd(statement: Statement) -> None:
    moves = _moves(statement.text("transitions"))
    sources, targets = {state for state, _ in moves}, set(chain(*moves.values()))
    if len(sources - targets) != 1 or len(targets - sources) != 1:
        raise InputError("its transitions must have one root and one terminal")
    _follow_moves(statement, moves, frozenset(sources - targets), frozenset(targets - sources))


def lex(statement: Statement) -> None:
    if statement.has("matrix"):
        rows = statement.rows("matrix")
        pairs = [*pairwise(rows), *pairwise([*map(list, zip(*rows, strict=True))])]
    else:
        pairs = [*pairwise(same_length([terms for terms, _ in statement.lists()]))]
    operator = statement.operator()
    for first, second in pairs:
        low, high = (first, second) if operator in ("lt", "le") else (second, first)
        _put_in_order(statement.rules, low, high, may_be_equal=operator in ("le", "ge"))


def precedence(statement: Statement) -> None:
    """Each value first occurs after the one before it does."""
    rules, terms = statement.rules, statement.terms("list")
    if statement.has("values"):
        values, is_covered = statement.numbers("values"), flag(statement.child("values"), "covered")
    else:
        values, is_covered = sorted(set(chain(*map(rules.values, terms)))), False
    if len(ranks := {value: rank for rank, value in enumerate(values)}) < len(values):
        raise InputError("its <values> must all differ")

    def step(seen: int, value: int) -> int | None:
        rank = ranks.get(value, -1)
        return None if rank > seen else seen + (rank == seen)

    _follow(rules, terms, 0, step, lambda seen: not is_covered or seen == len(values))


def _follow(
    rules: Rules,
    terms: Sequence[Term],
    start: Hashable,
    step: Callable[[Any, int], Any],
    accept: Callable[[Any], object],
) -> None:
    problem, domains = rules.problem, rules.domains(rules.distinct_variables(terms))
    automaton = Automaton(start, step, None, accept, problem.objective)
    built = sequence(
        rules.fresh_name(), None, domains, automaton, problem.objective, problem.max_cells
    )
    rules.add_compound(built)


@lru_cache(maxsize=1)  # for the members of a group
def _moves(text: str) -> dict[tuple[str, int], list[str]]:
    moves: dict[tuple[str, int], list[str]] = {}
    for transition in tuples_in(text):
        if len(parts := transition.split(",")) != 3:
            raise InputError(f"the transition {brief(transition)} is not like (state,1,next)")
        value = parse_whole(parts[1], "a transition's value")
        moves.setdefault((parts[0], value), []).append(parts[2])
    return moves


def _follow_moves(
    statement: Statement,
    moves: Mapping[tuple[str, int], list[str]],
    start: frozenset[str],
    final: frozenset[str],
) -> None:
    """An automaton may have a choice of moves, so our state is a set of its states."""

    def step(states: frozenset[str], value: int) -> frozenset[str] | None:
        return frozenset(chain(*(moves.get((state, value), ()) for state in states))) or None

    _follow(statement.rules, statement.terms("list"), start, step, final.intersection)


def _put_in_order(
    rules: Rules, low: Sequence[Term], high: Sequence[Term], *, may_be_equal: bool
) -> None:
    """It reads the two lists in turns, and remembers a value until it has seen the other's."""
    terms: list[Term] = []
    for pair in zip(low, high, strict=True):
        if len(rules.values(pair[0])) <= _MOST_VALUES_IN_A_STATE:
            terms += pair
        else:
            terms += (minus(compare("gt", *pair), compare("lt", *pair)), 0)

    def step(state: str | int, value: int) -> str | int | None:
        if isinstance(state, str):
            return value if state == "equal" else state
        return "less" if state < value else "equal" if state == value else None

    _follow(rules, terms, "equal", step, lambda state: may_be_equal or state == "less")


@lru_cache(maxsize=1)  # for the members of a group
def _rows(text: str, width: int) -> Rows:
    number = cache(lambda word: _ANY if word == "*" else parse_whole(word, "a value in a tuple"))
    rows = []
    for row in tuples_in(text):
        if len(words := row.split(",")) != width:
            raise InputError(f"the tuple {brief(row)} has {len(words)} values, and needs {width}")
        rows.append([*map(number, words)])
    return np.array(rows, np.int64).reshape(len(rows), width)


def _table(rows: Rows, domains: Sequence[Sequence[int]], are_allowed: bool) -> CostArray:
    """A tuple with a value outside its domain is skipped, since a group shares its tuples."""
    places, fits = np.zeros_like(rows), np.ones(len(rows), bool)
    for axis, domain in enumerate(map(np.array, domains)):
        places[:, axis] = domain.searchsorted(column := rows[:, axis]).clip(0, len(domain) - 1)
        fits &= (domain[places[:, axis]] == column) | (column == _ANY)
    is_listed = np.zeros([*map(len, domains)], bool)
    stars, kinds = np.unique(rows[fits] == _ANY, axis=0, return_inverse=True)
    for kind, starred in enumerate(stars):
        chosen = places[fits][kinds.ravel() == kind].T
        is_listed[*(slice(None) if s else at for s, at in zip(starred, chosen, strict=True))] = True
    return allowing(is_listed == are_allowed)


def _follow_rows(rules: Rules, scope: Sequence[str], rows: Rows, are_allowed: bool) -> None:
    """The state is the place in the list, and the rows that still fit."""
    listed = rows.tolist()

    def step(state: tuple[int, tuple[int, ...]], value: int) -> object:
        place, left = state
        left = tuple(row for row in left if listed[row][place] in (value, _ANY))
        return (place + 1, left) if left or not are_allowed else None

    _follow(rules, scope, (0, (*range(len(rows)),)), step, lambda end: bool(end[1]) == are_allowed)


@dataclass(frozen=True, eq=False)
class _FirstRow:
    """How the helper that chooses a row follows from the variables."""

    helper: str
    rows: Rows
    domains: Mapping[str, Sequence[int]]

    def named_helper_values(self, indices: Mapping[str, int]) -> dict[str, int]:
        values = [domain[indices[name]] for name, domain in self.domains.items()]
        fits = ((self.rows == values) | (self.rows == _ANY)).all(axis=1)
        return {self.helper: int(fits.argmax())}


def _choose_a_row(rules: Rules, scope: Sequence[str], rows: Rows, text: str) -> None:
    domains = rules.domains(scope)
    row = rules.new_helper(range(len(rows)), scope, lambda name: _FirstRow(name, rows, domains))

    def table(place: int, name: str) -> CostArray:
        column = rows[:, place, None]
        return allowing((column == np.array(domains[name])) | (column == _ANY))

    for place, name in enumerate(scope):
        if len(rows) * len(domains[name]) <= _MOST_CELLS:
            rules.add_table([row, name], (text, place), partial(table, place, name))
            continue
        is_star = rows[:, place] == _ANY
        value = call("pick", [row], tuple(np.where(is_star, 0, rows[:, place]).tolist()))
        stars = Spans.listing(is_star.nonzero()[0].tolist())
        rules.require(any_of([is_in(row, stars), compare("eq", value, name)]))
