"""Writes resources, peaks and sequences: whole, or as one party of a private run has them."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import astuple
from fractions import Fraction
from typing import Any

from dcop_runtime.errors import naming
from dcop_runtime.model.problem.functions import Function, Number
from dcop_runtime.model.problem.listings import Listing
from dcop_runtime.model.problem.numbers import Exact, exact_number
from dcop_runtime.model.problem.peaks import PeakFunction, Terms
from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.model.problem.resources import ResourceFunction, start_times
from dcop_runtime.model.problem.sequences import SequenceFunction
from dcop_runtime.model.problem.shared_compounds import costs_on_every_level
from dcop_runtime.model.problem.values import as_plain
from dcop_runtime.scenarios.formats.yaml.spelling import exactly, flow, scalar


def compound_lines(problem: Problem, function: Function) -> Iterator[str]:
    if isinstance(function, ResourceFunction):
        yield from _resource_lines(problem, function, function.scope)
    elif isinstance(function, PeakFunction):
        yield from _peak_lines(problem, function, function.sums, function.costs)
    elif isinstance(function, SequenceFunction):
        yield from _sequence_lines(function)


def shared_lines(
    problem: Problem, function: Function, own: Container[str], others: list[str]
) -> Iterator[str]:
    if isinstance(function, ResourceFunction):
        yield from _resource_lines(problem, function, [v for v in function.scope if v in own])
        yield f"times: {_listed(start_times(function.tasks) or [0])}"
    elif isinstance(function, PeakFunction):
        sums = [{name: v for name, v in terms.items() if name in own} for terms in function.sums]
        with naming(f"function {function.name!r}"):
            costs, listing = costs_on_every_level(function, problem.objective)
        yield from _peak_lines(problem, function, sums, costs)
        if costs:
            yield f"levels: {_listed(list(costs))}"
        if function.rule.cost is not None:
            yield listing_line(listing)
    yield f"parties: {flow(others)}"


def listing_line(listing: Listing) -> str:
    return f"listed_for: {flow([exactly(number) for number in astuple(listing)])}"


def _resource_lines(
    problem: Problem, function: ResourceFunction, names: Sequence[str]
) -> Iterator[str]:
    tasks, absent = dict[str, object](), list[Any]()
    for name in names:
        task = function.tasks[name]
        tasks[name] = task.length if task.demand == 1 else [task.length, exactly(task.demand)]
        if None in task.starts:
            absent = [problem.variables[name].domain[task.starts.index(None)]]
    yield from ("type: resource", f"tasks: {flow(tasks)}")
    yield f"capacity: {scalar(exactly(function.capacity))}"
    yield from (f"absent: {scalar(value)}" for value in absent)


def _peak_lines(
    problem: Problem, function: PeakFunction, sums: Sequence[Terms], costs: Mapping[Exact, Number]
) -> Iterator[str]:
    yield from ("type: peak", "sums:")
    for terms in sums:
        stated = {name: _term(problem.variables[name].domain, v) for name, v in terms.items()}
        yield f"  - {flow(stated)}"
    if (rule := function.rule).at_most is not None:
        yield f"at_most: {scalar(exactly(rule.at_most))}"
    if rule.cost is not None:
        # A callable is known only where it was asked, and a map claims no more than that.
        listed = {exactly(peak): cost for peak, cost in costs.items()}
        yield f"cost: {flow(rule.stated if isinstance(rule.stated, str) else listed)}"


def _sequence_lines(function: SequenceFunction) -> Iterator[str]:
    yield from ("type: sequence", f"variables: {flow(function.scope)}", "start: 0")
    moves = [
        [state, as_plain(value), after, *[cost] * bool(cost)]
        for (state, value), (after, cost) in function.moves.items()
    ]
    yield from (f"moves: {flow(moves)}", f"accept: {flow(sorted(function.accepted))}")


def _term(domain: Sequence[object], vector: Sequence[Exact]) -> object:
    """A factor of the value, where one gives these terms."""
    pairs = [(value, t) for value, t in zip(domain, vector, strict=True) if type(value) is int]
    factor = next((Fraction(term, value) for value, term in pairs if value), Fraction())
    if len(pairs) == len(domain) and all(factor * value == term for value, term in pairs):
        return exactly(exact_number(factor, "it"))
    return list(map(exactly, vector))


def _listed(numbers: Sequence[Exact]) -> str:
    first, last = numbers[0], numbers[-1]
    if len(numbers) == last - first + 1 > 2 and all(isinstance(each, int) for each in numbers):
        return f"[{first} .. {last}]"
    return flow(list(map(exactly, numbers)))
