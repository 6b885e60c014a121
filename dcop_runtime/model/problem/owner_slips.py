"""Checks a whole problem for misspelt owners."""

from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.slips.owners import misspelt_owners
from dcop_runtime.slips.refusal import refuse


def owner_slips(problem: Problem) -> dict[str, str]:
    """By function."""
    owned = {name: function.owner for name, function in problem.functions.items() if function.owner}
    return misspelt_owners(owned, (variable.owner for variable in problem.variables.values()))


def refuse_owner_slips(problem: Problem) -> None:
    """Call it when a problem is used: while it is built, the real owner may be yet to come."""
    source = problem.source
    is_judged = source is not None and (source.sha256 or source.options.get("as_written"))
    if not is_judged:  # by its reader
        slips = (f"function {name!r}: {slip}" for name, slip in owner_slips(problem).items())
        refuse(*slips, remedy="If not, choose a name further away")
