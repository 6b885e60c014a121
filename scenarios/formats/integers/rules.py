"""Breaks an expression down into tables and sums.

A small one is a table. One that adds up terms of single variables is a sum. In any other, each
piece that has several variables gets a helper, which stands for it in that sum.
"""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dcop_runtime.model.problem.tabulating import table_shape
from dcop_runtime.scenarios.formats.integers.factors import CELLS_FOR_A_FACTOR, Factors
from dcop_runtime.scenarios.formats.integers.spans import FAR, Spans
from dcop_runtime.scenarios.formats.integers.terms import (
    Call,
    Term,
    add,
    all_of,
    any_of,
    call,
    compare,
    implies,
    is_a_truth,
    is_call,
    negation,
    scope_of,
    summands,
    times,
    truth,
    value_of,
)
from dcop_runtime.scenarios.formats.integers.totals import Total
from dcop_runtime.scenarios.formats.reader_support import CELLS_FOR_A_TERM


@dataclass(frozen=True)
class _Equal:
    """How a helper follows from the term that it stands for."""

    helper: str
    values: Sequence[int]
    term: Term
    domains: Mapping[str, Sequence[int]]

    def named_helper_values(self, indices: Mapping[str, int]) -> dict[str, int]:
        values = {name: domain[indices[name]] for name, domain in self.domains.items()}
        return {self.helper: bisect_left(self.values, int(value_of(self.term, values)))}


class Rules(Factors):
    def begin(self, name: str, line: int) -> None:
        super().begin(name, line)
        self._standing_for: dict[Term, str] = {}

    def require(self, rule: Term) -> None:
        if not isinstance(rule := truth(rule), Call):
            if not rule:
                self.add_rule_as_table(0)
            return
        is_small = self.fits_a_table(rule.scope)
        if is_small and len(rule.scope) <= 2:
            self.add_rule_as_table(rule)
        elif rule.operator == "and":
            for each in rule.arguments:
                self.require(each)
        elif _is_a_plain_total(rule):
            self._keep_within(*self._as_total(rule))
        elif is_small:
            self.add_rule_as_table(rule)
        elif rule.operator == "or":
            self._require_any(rule.arguments)
        else:
            self._keep_within(*self._as_total(rule))

    def expect_factors(self, count: int) -> None:
        """Call it before a loop over pairs, to refuse at once what will not fit."""
        self.reading.check_room(count * CELLS_FOR_A_FACTOR)

    def expect_terms(self, count: int) -> None:
        self.reading.check_room(count * CELLS_FOR_A_TERM)

    def total(self, term: Term) -> Total:
        total = Total()
        for factor, piece in summands(term):
            if isinstance(piece, int):
                total.constant += factor * piece
                continue
            [variable] = scope_of(piece := self._of_one_variable(piece))
            self.reading.reserve_terms(len(domain := self.domain(variable)))
            numbers = domain if piece == variable else self.tabulated(piece).tolist()
            total.add(variable, factor, numbers)
        return total

    def values(self, term: Term) -> Sequence[int]:
        """In order: all that it can be, and perhaps more."""
        if not isinstance(term, Call):
            return [term] if isinstance(term, int) else self.domain(term)
        if len(term.scope) > 1 and is_a_truth(term):
            return 0, 1
        if self.fits_a_table(term.scope):
            return list(np.unique(self.tabulated(term)).tolist())
        return self.total(term).values()

    def variable(self, term: Term) -> str:
        """One that always equals the term."""
        if isinstance(term, str):
            return term
        if term not in self._standing_for:
            self._standing_for[term] = self._defined(term)
        return self._standing_for[term]

    def distinct_variables(self, terms: Sequence[Term]) -> list[str]:
        """As `variable`, but a repeat gets a helper of its own."""
        names: dict[str, None] = {}
        for name in map(self.variable, terms):
            names[self._defined(name) if name in names else name] = None
        return list(names)

    def _of_one_variable(self, piece: Term) -> Term:
        if not isinstance(piece, Call) or len(piece.scope) == 1:
            return piece
        varying = [each for each in piece.arguments if scope_of(each)]
        if len(varying) > 1 or is_call(piece, "in") or self._fits_with_a_helper(piece):
            return self.variable(piece)
        return self._with_simple_arguments(piece)

    def _with_simple_arguments(self, term: Call) -> Term:
        return call(term.operator, map(self.of_one_value, term.arguments), term.given)

    def of_one_value(self, term: Term) -> Term:
        return term if len(scope_of(term)) <= 1 else self.variable(term)

    def _fits_with_a_helper(self, term: Call) -> bool:
        scope = term.scope
        return self.fits_a_table(scope) and self.fits_a_table(scope, len(self.values(term)))

    def _helper_for(self, term: Term, values: Sequence[int]) -> str:
        domains = self.domains(scope := scope_of(term))
        return self.new_helper(values, scope, lambda name: _Equal(name, values, term, domains))

    def _defined(self, term: Term) -> str:
        if isinstance(term, Call) and len(term.scope) > 1:
            if is_a_truth(term):
                return self._defined_truth(term)
            if not (_is_linear(term) or self._fits_with_a_helper(term)):
                return self._defined_by_cases(term)
        helper = self._helper_for(term, self.values(term))
        self.require(compare("eq", term, helper))
        return helper

    def _defined_truth(self, term: Call) -> str:
        """Where it is true, the helper lifts the total clear of all that it can be otherwise."""
        is_a_sum = len(term.scope) > 2 and _is_a_plain_total(term)
        if not is_a_sum and self.fits_a_table(term.scope, 2):
            self.add_rule_as_table(compare("eq", term, helper := self._helper_for(term, (0, 1))))
            return helper
        total, true = self._as_total(term)
        low, high = total.extremes()
        lift = (high - low + 1) * (1 if low in true else -1)
        total.add(helper := self._helper_for(term, (0, 1)), lift, (0, 1))
        lifted = [(first + lift, last + lift) for first, last in true.runs(low, high)]
        self._keep_within(total, Spans.of([*(~true).runs(low, high), *lifted]))
        return helper

    def _defined_by_cases(self, term: Call) -> str:
        operator, arguments = term.operator, term.arguments
        if operator in ("min", "max", "if"):
            choices = arguments[1:] if operator == "if" else arguments
            helper = self._helper_for(term, sorted(set[int]().union(*map(self.values, choices))))
            if operator == "if":
                premises = arguments[0], negation(arguments[0])
                for premise, choice in zip(premises, choices, strict=True):
                    self.require(implies(premise, compare("eq", helper, choice)))
            else:
                self.require(extreme_compared(operator, choices, "eq", helper))
            return helper
        simpler = self._with_simple_arguments(term)
        if simpler != term:
            return self.variable(simpler)
        # Each side has one variable. With one side fixed, what is left is a sum.
        table_shape([*self.domains(term.scope).values()], self.problem.max_cells)
        helper = self._helper_for(term, np.unique(self.tabulated(term)).tolist())
        first, second = arguments
        fixed = min(arguments, key=lambda side: len(self.values(side)))
        for value in self.values(fixed):
            rest = times(value, second if fixed is first else first)
            if operator != "mul":
                rest = call(operator, (value, second) if fixed is first else (first, value))
            self.require(implies(compare("eq", fixed, value), compare("eq", helper, rest)))
        return helper

    def _require_any(self, choices: Sequence[Term]) -> None:
        """The widest needs no helper, since any other that holds moves its total to safety."""
        *others, widest = sorted(choices, key=lambda choice: len(scope_of(choice)))
        assert isinstance(widest, Call)
        if widest.operator == "and":
            for each in widest.arguments:
                self.require(any_of([*others, each]))
            return
        total, true = self._as_total(widest)
        low, high = total.extremes()
        runs = true.runs(low, high)
        if len(runs) == 1 and runs[0][0] == low:
            lift, allowed = runs[0][1] - high, Spans.between(last=runs[0][1])
        elif len(runs) == 1 and runs[0][1] == high:
            lift, allowed = runs[0][0] - low, Spans.between(runs[0][0])
        else:
            lift, allowed = high - low + 1, Spans.of([*runs, (high + 1, FAR)])
        for variable, numbers in self.total(add(others)).vectors.items():
            total.add(variable, lift, numbers)
        self._keep_within(total, allowed)

    def _as_total(self, rule: Call) -> tuple[Total, Spans]:
        """The total on which a truth depends, and where that makes it true."""
        if rule.operator == "in":
            return self.total(rule.arguments[0]), rule.given
        needed = len(rule.arguments) if rule.operator == "and" else 1
        return self.total(add(rule.arguments)), Spans.between(needed)

    def _keep_within(self, total: Total, allowed: Spans) -> None:
        self.add(total.kept_within(allowed, self.problem.objective))


def extreme_compared(extreme: str, terms: Sequence[Term], operator: str, other: Term) -> Term:
    """A comparison of the `min` or `max` of some terms, which needs no helper for that."""
    if operator in ("eq", "ne"):
        both = all_of(extreme_compared(extreme, terms, side, other) for side in ("le", "ge"))
        return both if operator == "eq" else negation(both)
    is_for_all = (extreme == "max") == (operator in ("le", "lt"))
    return (all_of if is_for_all else any_of)(compare(operator, term, other) for term in terms)


def _is_linear(term: Call) -> bool:
    return term.operator == "add" or (term.operator == "mul" and isinstance(term.arguments[0], int))


def _is_a_plain_total(rule: Call) -> bool:
    """Whether it is a sum with no helpers."""
    return all(len(scope_of(p)) <= 1 for each in rule.arguments for _, p in summands(each))
