"""What it costs a copy to break each hard rule.

- A rule's *stake* is what a variable can gain by breaking it. Its penalty starts a little above.
- It rises while nearly all copies break the rule, and otherwise falls back to where it started.
- Both ends of a table see the same copies, so they keep the same penalty without a word. A sum's
  is set by its first agent, and goes round with the totals.
- Gains are costs, so in a private run every shared rule has the mean gain of all as its stake.
"""

import numpy as np

from dcop_runtime.agents.anneal import kernels
from dcop_runtime.agents.anneal.kernels import Population
from dcop_runtime.agents.anneal.tuning import TUNING
from dcop_runtime.agents.anytime.workspace import Workspace
from dcop_runtime.agents.compiled.kernel import Floats, Ints, in_slices
from dcop_runtime.model.tables.costs import Meter

_HIGHEST = 1e24  # far above any cost, and far below the largest float


class Penalties:
    """`present` has a penalty for each edge, each variable that is kept apart, and each sum.

    `spans` are those three stretches of it. The population's penalties are views of them.
    """

    def __init__(self, workspace: Workspace, gains: Floats, meter: Meter) -> None:
        """`gains` has an entry for every variable that the agent knows, its own or not."""
        problem, place = workspace.problem, workspace.place
        edges, variables = len(problem.arrays.tables.start), len(problem.own)
        self.spans = slice(edges), slice(edges, edges + variables), slice(edges + variables, None)
        self._fallback = TUNING.margin * _mean_gain(workspace)
        stakes = np.zeros(edges + variables + len(problem.sums))
        in_slices(kernels.grade, variables, meter, problem.arrays, gains, stakes[:edges])
        apart = problem.arrays.apart
        for variable in range(variables) if len(apart.others) else ():
            others = apart.others[apart.first_other[variable] : apart.first_other[variable + 1]]
            near = gains[np.append(others, variable)]
            stakes[edges + variable] = near.min(where=near > 0, initial=np.inf)
        if problem.sums:
            members = [variable for variable, _ in problem.memberships]
            np.maximum.at(stakes[edges + variables :], problem.arrays.sums.sum, gains[members])
        for number, link in enumerate(place.sums if place.is_private else ()):
            if link.after != workspace.agent.name:
                stakes[edges + variables + number] = _mean_gain(workspace)
        self._own = np.where(stakes < np.inf, TUNING.margin * stakes, self._fallback)
        self._closed_sums = [n for n, link in enumerate(place.sums) if link.is_last]
        self.has_rules = bool(problem.sums) or bool(self._own.any())
        self.present = self._own.copy()
        self._lowest = self._own

    def start_afresh(self) -> None:
        """Call it before a run's first messages, which bring earlier agents' stakes in the sums."""
        self.present[:] = self._own
        self.present[self.spans[2]] = 0

    def add_own_stakes(self, population: Population) -> None:
        """A sum's penalty must be enough to move any of its members."""
        penalties = population.sum_penalties
        np.maximum(penalties, self._own[self.spans[2]], out=penalties)
        for number in self._closed_sums:
            penalties[number] = penalties[number] or self._fallback

    def keep_as_lowest(self) -> None:
        self._lowest = self.present.copy()

    def adapt(self, breaks: Ints, copies: int, repair_by: float) -> None:
        """Raise or lower each penalty by `breaks`, the number of copies that break its rule.

        With `repair_by`, every rule that any copy breaks has its penalty multiplied by that.
        """
        if repair_by:
            factors = np.where(breaks > 0, repair_by, 1)
        else:
            factors = np.where(breaks > TUNING.nearly_all * copies, TUNING.rise, TUNING.fall)
        np.minimum(np.maximum(self.present * factors, self._lowest), _HIGHEST, out=self.present)


def gains_to_tell(workspace: Workspace) -> Floats:
    """The gains of the agent's own variables, as its neighbours are to know them."""
    gains = workspace.gains.copy()
    for told in workspace.problem.told.values() if workspace.place.is_private else ():
        gains[told] = _mean_gain(workspace)
    return gains


def _mean_gain(workspace: Workspace) -> float:
    return workspace.census.gain / workspace.census.variables or 1.0
