"""Problems whose owners have several variables, and an owner's agent by public means alone."""

import random
from dataclasses import replace
from itertools import combinations

from helpers import all_costs

from dcop_runtime import INF, Agent, Assignment, Cost, Hybrid, Message, Phase, Problem

OWNERS = ("north", "south", "east")


def with_owners(problem, owners=OWNERS):
    """Deals the variables out to the owners in turn."""
    for number, (name, variable) in enumerate(problem.variables.items()):
        problem.variables[name] = replace(variable, owner=owners[number % len(owners)])
    return problem


def depots(seed=0, owners=OWNERS, variables=6):
    """One component, with tables within and between owners, and a sum that has no table."""
    rng, problem = random.Random(seed), Problem(max_cells=100)
    names = [f"x{number}" for number in range(variables)]
    for name in names:
        problem.add_variable(name, ["low", "mid", "top"])
    for first, second in combinations(names, 2):
        if rng.random() < 0.7:
            costs = [[rng.randrange(30) for _ in range(3)] for _ in range(3)]
            problem.add_function(first + second, [first, second], costs)
    terms = {name: rng.sample(range(5), 3) for name in names}
    cap = sum(min(row) for row in terms.values()) + variables
    problem.add_sum("load", terms, at_most=cap, cost=lambda load: load**2 // 4)
    return with_owners(problem, owners)


def optimum_of(problem):
    return min(all_costs(problem))


class Ask(Message):
    assignment: Assignment


class Answer(Message):
    assignment: Assignment
    cost: Cost


class Settle(Message):
    assignment: Assignment


class Thorough(Agent):
    """Tries all of its owner's plans, and asks its children what each costs below."""

    plays = "owner"
    guarantee = "optimal"
    messages = (Ask, Answer, Settle)

    async def run(self):
        if self.place.parent is None:
            cost, plan = await self.best({}, self.view.variables)
            if cost < INF:
                self.report.solution(plan, cost)
            self.report.bound(cost)
        else:
            while isinstance(message := (await self.receive(Ask, Settle))[1], Ask):
                cost, plan = await self.best(message.assignment, self.view.variables)
                self.send(self.place.parent, Answer(assignment=plan, cost=cost))
            plan = message.assignment
        self.broadcast(self.place.children, Settle(assignment=plan))
        self.report.values({name: plan.get(name, 0) for name in self.view.variables})

    async def best(self, given, free):
        if not free:
            self.broadcast(self.place.children, Ask(assignment=given))
            answers = [(await self.receive(Answer))[1] for _ in self.place.children]
            below = {name: value for each in answers for name, value in each.assignment.items()}
            return min(sum(each.cost for each in answers), INF), given | below
        best = INF, given
        for value, here in enumerate(self.costs_given(given, free[0])):
            if here < best[0]:
                cost, plan = await self.best(given | {free[0]: value}, free[1:])
                if here + cost < best[0]:
                    best = here + cost, plan
        return best


class ByOwners(Hybrid):
    plays = "owner"
    guarantee = "optimal"
    first = Phase("anneal", cycles=0, copies=1)
    then = Phase(Thorough)
    again = Phase("anneal", cycles=2, copies=2)

    async def run(self):
        outcome = await self.then.run(self, await self.first.run(self))
        return await self.again.run(self, outcome)
