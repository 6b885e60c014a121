"""A party's part as a problem of its own, so that it can look at its share of a plan."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dcop_runtime.errors import DcopWarning, brief, first_few
from dcop_runtime.model.problem.functions import SumFunction
from dcop_runtime.model.problem.problem import Problem, add_built
from dcop_runtime.model.problem.sums import Rule, sum_costs
from dcop_runtime.scenarios.formats.reader_support import Privacy
from dcop_runtime.scenarios.load import read_file, reading_of

_NAMED = 3


@dataclass(frozen=True)
class StandalonePart:
    """A whole problem is the share of no `party`."""

    problem: Problem
    party: str | None = None
    # The problem has only the party's own terms of these sums, and none of their rules.
    shared_rules: Mapping[str, Rule] = field(default_factory=dict)


def load_standalone(
    files: Sequence[str], format: str | None = None, **options: Any
) -> StandalonePart:
    """Read a whole problem or a part. What depends on other parties' values is left out."""
    path, *more = files
    reading = reading_of(path, **options)
    reading.may_be_a_part = True
    problem = read_file(path, format, reading, more)
    if reading.party is None:
        return StandalonePart(problem)
    remote, privacy = reading.remote_variables, reading.privacy or Privacy()
    unknown = [name for name, f in problem.functions.items() if not remote.isdisjoint(f.scope)]
    for name in unknown:
        del problem.functions[name]
    for name in remote:
        del problem.variables[name]
    for name, shared in privacy.sums.items():
        costs = sum_costs(list(shared.terms.values()), Rule(), problem.objective)
        add_built(problem, SumFunction(name, tuple(shared.terms), None, costs))
    unknown += (name for name, shared in privacy.sums.items() if shared.rule.cost is not None)
    if unknown := [*unknown, *privacy.peaks]:
        listed = first_few([*map(brief, unknown)], _NAMED)
        message = f"{path}: left out the costs that depend on other parties' values: {listed}"
        warnings.warn(message, DcopWarning, stacklevel=1)
    problem.upper_bound = problem.lower_bound = None  # they are for the total of all parties
    return StandalonePart(
        problem, reading.party, {name: each.rule for name, each in privacy.sums.items()}
    )
