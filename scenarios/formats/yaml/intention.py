"""The tables of `type: intention` constraints, and of a variable's `cost_function`."""

import runpy
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from dcop_runtime.errors import InputError
from dcop_runtime.model.problem.functions import (
    CHARGES_FOR_TRUTH,
    CostArray,
    Objective,
    Value,
    charges_for_truth,
)
from dcop_runtime.model.problem.problem import Domain, tabulate
from dcop_runtime.scenarios.expressions.compiler import compile_expression, identifier, template
from dcop_runtime.scenarios.formats.reader_support import At, Reading


class Intentions:
    def __init__(
        self, domains: Mapping[str, Domain], objective: Objective, reading: Reading
    ) -> None:
        self._domains = domains
        self._objective = objective
        self._reading = reading
        self._names = {identifier(name): name for name in domains}
        self._by_identifier = {word: domains[name] for word, name in self._names.items()}
        self._twins = {identifier(n) for n in domains if self._names[identifier(n)] != n}
        self._sources: dict[str, SimpleNamespace] = {}
        # Large files repeat a few expressions over other variables: tabulate each only once.
        self._known: dict[object, tuple[list[int], CostArray, tuple[str, ...]]] = {}

    def table(
        self, text: str, constants: Mapping[str, Value], at: At, source: str | None = None
    ) -> tuple[list[str], CostArray]:
        """The scope and the costs of an expression, with some variables held constant."""
        pattern, words = template(text, self._names)
        if twins := self._twins.intersection(words):
            raise InputError(f"two variables are both {min(twins)!r} to Python; rename one")
        found = [self._names[word] for word in words]
        settings = [(repr(constants.get(name)), id(self._domains[name])) for name in found]
        key = (pattern, *settings)
        if key in self._known and not self._reading.allow_code:
            places, costs, slips = self._known[key]
            scope = [found[place] for place in places]
        else:
            scope, costs, slips = self._tabulate(text, constants, source)
            if set(scope) <= set(found):
                self._known[key] = [found.index(name) for name in scope], costs, slips
        for slip in slips:
            self._reading.warn(at.line, slip, at.part)
        return scope, costs

    def _tabulate(
        self, text: str, constants: Mapping[str, Value], source: str | None
    ) -> tuple[list[str], CostArray, tuple[str, ...]]:
        extra = {} if source is None else {"source": self._source(source)}
        expression = compile_expression(
            text, self._by_identifier, allow_code=self._reading.allow_code, extra=extra
        )
        names = [self._names[word] for word in expression.names]
        domains: Sequence[Domain] = [
            Domain([constants[name]]) if name in constants else self._domains[name]
            for name in names
        ]
        self._reading.reserve_table(domains)
        costs = tabulate(expression.function, names, domains, self._objective)
        scope = [name for name in names if name not in constants]
        slips = expression.slips + (CHARGES_FOR_TRUTH,) * charges_for_truth(costs, self._objective)
        return scope, costs.reshaped([len(self._domains[name]) for name in scope]), slips

    def _source(self, name: str) -> Any:
        if name not in self._sources:
            path = self._reading.path.parent / name
            try:
                self._sources[name] = SimpleNamespace(**runpy.run_path(str(path)))
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                raise InputError(f"the source {name!r} failed: {cause}") from None
        return self._sources[name]
