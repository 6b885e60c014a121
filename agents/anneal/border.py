"""What passes between annealing agents, and in what order.

- In a round an agent waits for its earlier neighbours' values of this round, and for its later
  neighbours' of the last. So no two neighbours move at once.
- A sum's totals go round its ring, and from the last agent back to the first. So its members move
  one at a time too, with one message each.
- A neighbour is told only of the variables that are in its own tables.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from dcop_runtime.agents.anneal.kernels import Population
from dcop_runtime.agents.anytime.local_problem import LocalProblem
from dcop_runtime.agents.anytime.routes import Route
from dcop_runtime.agents.anytime.workspace import Workspace
from dcop_runtime.agents.compiled.kernel import Floats
from dcop_runtime.agents.toolkit.exchange import Exchange
from dcop_runtime.protocols.anytime import Draws, Stakes
from dcop_runtime.protocols.base import unchecked

_draws, _stakes = unchecked(Draws), unchecked(Stakes)


class Inlet:
    """An inlet writes one `Draws` from each of its `senders` into the population."""

    __slots__ = ("_penalties", "_totals", "_values", "senders")

    def __init__(
        self, problem: LocalProblem, senders: Iterable[str], sums: Mapping[str, list[int]]
    ) -> None:
        self.senders = dict.fromkeys(senders)
        names = tuple(self.senders)
        self._values = Route(names, problem.heard, problem.value_limits)
        self._totals = Route(names, sums, problem.total_limits)
        self._penalties = Route(names, sums) if self._totals.is_used else self._totals

    def take(self, heard: Mapping[str, Draws], population: Population) -> None:
        messages = heard.values()
        if self._values.is_used:
            self._values.unpack([draws.values for draws in messages], population.values)
        if self._totals.is_used:
            self._totals.unpack([draws.totals for draws in messages], population.totals)
            self._penalties.unpack(
                [draws.penalties for draws in messages], population.sum_penalties
            )


class Border:
    """The border has an agent's inlets, and knows which rows each neighbour is to be told."""

    def __init__(self, workspace: Workspace) -> None:
        self._agent = agent = workspace.agent
        self._problem = problem = workspace.problem
        place = workspace.place
        sums_from: dict[str, list[int]] = {}
        sums_to: dict[str, list[int]] = {}
        is_earlier = dict.fromkeys(problem.heard, False)
        is_earlier.update((name, True) for name in place.earlier.values() if name in problem.heard)
        for number, link in enumerate(place.sums):
            if link.after != agent.name:
                sums_from.setdefault(link.before, []).append(number)
                sums_to.setdefault(link.after, []).append(number)
                is_earlier[link.before] = not link.is_first
        self.earlier = Inlet(problem, (n for n in is_earlier if is_earlier[n]), sums_from)
        self.later = Inlet(problem, (n for n in is_earlier if not is_earlier[n]), sums_from)
        self.everyone = Inlet(problem, is_earlier, sums_from)

        # Receivers that are told the same get one and the same message.
        audiences: dict[object, list[str]] = {}
        for name in dict.fromkeys([*problem.told, *sums_to]):
            key = name if name in sums_to else tuple(problem.told[name])
            audiences.setdefault(key, []).append(name)
        self._audiences = list(audiences.values())
        one_of_each = [audience[0] for audience in self._audiences]
        self._values, self._sums = Route(one_of_each, problem.told), Route(one_of_each, sums_to)

    async def swap_gains(self, own: Floats) -> Floats:
        """Trade gains with the neighbours, and return those of every variable that we know."""
        problem, gains = self._problem, np.resize(own, len(self._problem.sizes))
        for audience, payload in zip(self._audiences, self._values.pack(own), strict=True):
            if payload:
                self._agent.broadcast(audience, _stakes({"gains": payload}))
        neighbours = Exchange(self._agent, problem.heard)
        heard = (await neighbours.gather(Stakes)).values()
        Route(neighbours.partners, problem.heard).unpack([each.gains for each in heard], gains)
        return gains

    def tell(self, population: Population) -> None:
        values = self._values.pack(population.values)
        totals = self._sums.pack(population.totals)
        penalties = self._sums.pack(population.sum_penalties) if self._sums.is_used else totals
        for number, audience in enumerate(self._audiences):
            fields = {
                "values": values[number],
                "totals": totals[number],
                "penalties": penalties[number],
            }
            self._agent.broadcast(audience, _draws(fields))
