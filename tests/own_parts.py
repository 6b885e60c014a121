"""Parts from parties' own models and solvers, with what HiGHS says when it may see them all."""

import highspy
import numpy as np
from linear_models import Model, central

from dcop_runtime import Interval, Offer, Part, Problem


def firm(party, gain, allowance=2, *, need=0, hours=2, **options):
    """It gains from each kW, up to 4 an hour, and a little more in later hours."""
    problem = Problem(objective="max")
    kw = problem.add_variables(
        "kw", range(hours), Interval(0, 4), cost=lambda h, kw: (gain + h / 10) * kw
    )
    problem.add_sum("need", kw[:], at_least=need)
    for hour in range(hours):
        problem.add_sum(f"feeder[{hour}]", [kw[hour]], at_most=allowance)
    return Part(party, problem, **({"pooled": "feeder"} | options))


def three_firms(**options):
    """Their optimum is 32.6: a takes 4 in each hour, and b the other 2."""
    return [firm(party, gain, **options) for party, gain in {"a": 3, "b": 2, "c": 1}.items()]


def with_base_loads(kind, owners):
    """Among a, b and c, each has 4 of the cable, and 3 of a's are taken already."""
    problem = Problem(objective="max")
    kw = problem.add_variables("kw", [*owners], Interval(0, 9), owner=str, cost=lambda _, kw: kw)
    terms = {kw[owner]: lambda kw, base=3 * (owner == "a"): kw + base for owner in owners}
    if kind == "sum":
        problem.add_sum("cable", terms, at_most=12)
    else:
        problem.add_peak("cable", [terms], at_most=12)
    return problem


def assignment(seed, firms=6, jobs=40, tightness=0.8):
    """A generalised assignment problem, of Chu and Beasley's type C."""
    random = np.random.default_rng(seed)
    hours, costs = random.integers(5, 26, (firms, jobs)), random.integers(10, 51, (firms, jobs))
    return costs, hours, (tightness * hours.sum(1) / firms).astype(int)


def hard_assignment(seed, firms=6, jobs=40):
    """Of their type D, in which the cheap jobs are the long ones."""
    random = np.random.default_rng(seed)
    hours = random.integers(1, 101, (firms, jobs))
    costs = 111 - hours + random.integers(-10, 11, (firms, jobs))
    return costs, hours, (0.8 * hours.sum(1) / firms).astype(int)


def best_assignment(costs, hours, room):
    firms, jobs = costs.shape
    rows = np.vstack(
        [np.tile(np.eye(jobs), firms), np.kron(np.eye(firms), np.ones(jobs)) * hours.ravel()]
    )
    low, high = np.r_[np.ones(jobs), np.full(firms, -np.inf)], np.r_[np.ones(jobs), room]
    ones = np.ones(costs.size)
    return round(central(Model(1, costs.ravel(), 0 * ones, ones, ones > 0, None, rows, low, high)))


def knapsack(costs, hours, room, *, is_exact=True):
    """By dynamic programming."""

    def answer(prices):
        paid = costs + [prices[f"job{job}"] for job in range(len(costs))]
        least, takes = np.zeros(room + 1), np.zeros((len(costs), room + 1), bool)
        for job in np.flatnonzero((paid < 0) & (hours <= room)):
            with_it = least[: room + 1 - hours[job]] + paid[job]
            takes[job, hours[job] :] = with_it < least[hours[job] :]
            least[hours[job] :] = np.minimum(with_it, least[hours[job] :])
        left, jobs = room, []
        for job in reversed(range(len(costs))):
            if takes[job, left]:
                jobs.append(job)
                left -= hours[job]
        usage = {f"job{job}": 1 for job in jobs}
        return Offer(costs[jobs].sum(), usage, jobs, least[room] if is_exact else None)

    return answer


def knapsack_parts(costs, hours, room, wrap=lambda answer: answer, **options):
    once = {f"job{job}": (1, 1) for job in range(costs.shape[1])}
    return [
        Part.from_solver(f"firm{n}", wrap(knapsack(*each, **options)), shared=once)
        for n, each in enumerate(zip(costs, hours, room, strict=True))
    ]


def cost_of_assignment(costs, hours, room, plans):
    """It fails unless each job is done once, within the firms' hours."""
    chosen = [plans[f"firm{n}"] for n in range(len(room))]
    assert sorted(job for jobs in chosen for job in jobs) == list(range(costs.shape[1]))
    assert all(hours[n, jobs].sum() <= room[n] for n, jobs in enumerate(chosen))
    return sum(costs[n, jobs].sum() for n, jobs in enumerate(chosen))


def parts_of(model, seed, **options):
    """A seeded model's owners, each in highspy. A row's limits are dealt out, or stated by all."""
    random, owners = np.random.default_rng(seed), np.unique(model.owners)
    highs = {owner: highspy.Highs() for owner in owners}
    picked = {owner: {"pooled": [], "shared": []} for owner in owners}
    for owner, own in highs.items():
        own.silent()
        own.changeObjectiveSense(highspy.ObjSense(model.sign))
        for n in np.flatnonzero(model.owners == owner):
            kind = highspy.HighsVarType(int(model.is_integer[n]))
            own.addVariable(model.lower[n], model.upper[n], model.costs[n], kind, f"x{n}")
    for n, row in enumerate(model.rows):
        members = np.unique(model.owners[row != 0])
        # The first row of several owners has all of them, so that each has some row in common.
        members = owners if len(members) > 1 and not any(picked[0].values()) else members
        kind, shares = random.choice(["pooled", "shared"]), random.dirichlet(np.ones(len(members)))
        for owner, share in zip(members, shares, strict=True):
            share, terms = share if kind == "pooled" else 1, row[model.owners == owner]
            places = np.arange(len(terms), dtype=np.int32)
            highs[owner].addRow(
                share * model.low[n], share * model.high[n], len(terms), places, terms
            )
            highs[owner].passRowName(highs[owner].getNumRow() - 1, f"row{n}")
            picked[owner][kind] += [f"row{n}"] * (len(members) > 1)
    if not any(picked[0].values()):
        return []
    return [Part(f"p{owner}", highs[owner], **picked[owner], **options) for owner in owners]


def pooling_parts(seed, *, integers):
    """Parts with pooled rows; what HiGHS says of each alone; and their objective."""
    random, parts, alone = np.random.default_rng(seed), [], {}
    sign, objective = ((1, "min"), (-1, "max"))[seed % 3 == 0]
    for party in "abcd"[: 3 + seed % 2]:
        gains, usage = random.integers(1, 20, 4), random.integers(1, 7, (3, 4))
        limits, problem = random.integers(3, 25, 3), Problem(objective=objective)
        x = list(problem.add_variables("x", range(4), Interval(0, 3, integer=integers)))
        problem.add_sum("gain", dict(zip(x, (-sign * gains).tolist(), strict=True)), cost=1)
        problem.add_function("rent", [], 5)
        for name, terms, limit in zip(("own", "pool[0]", "pool[1]"), usage, limits, strict=True):
            problem.add_sum(name, dict(zip(x, terms.tolist(), strict=True)), at_most=int(limit))
        parts.append(Part(party, problem, pooled="pool"))
        ends = np.zeros(4), np.full(4, 3), np.full(4, integers)
        model = Model(1, -gains, *ends, None, usage, np.full(3, -np.inf), limits)
        alone[party] = sign * central(model) + 5
    return parts, alone, objective
