"""Applications that ask for more than they have."""

import re
from itertools import product

from dcop_runtime import generate


def chargers():
    return generate("charging", depots=3, cars=6, feeder_share=0.3)


def few_nurses():
    problem = generate("wards", wards=2, nurses=6, days=7, pool=1)
    for name in [name for name in problem.variables if re.match(r"nurse[016]_", name)]:
        problem.remove_variable(name)
    return problem


def crowded_day():
    """Ward 0 wants 15 nurses on day 3, and can have 10 and the pool's 3."""
    problem = generate("wards")
    for duty in ("early0", "late0", "night0"):
        staff = problem.functions[name := f"cover_{duty}_3"].scope
        problem.remove_function(name)
        problem.add_sum(name, {variable: {duty: 1} for variable in staff}, at_least=5)
    return problem


def one_nurse_short():
    """On day 6 the wards want 34 nurses and can have 33, though each could be staffed alone."""
    problem = generate("wards", seed=1)
    for ward, (duty, wanted) in product(range(3), {"early": 4, "late": 4, "night": 3}.items()):
        staff = problem.functions[name := f"cover_{duty}{ward}_6"].scope
        problem.remove_function(name)
        terms = {variable: {f"{duty}{ward}": 1} for variable in staff}
        problem.add_sum(name, terms, at_least=wanted + ((ward, duty) == (0, "night")))
    return problem
