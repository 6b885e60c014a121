"""Owners of functions that look like a slip for the owner of some variable."""

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.near_misses import near_misses
from dcop_runtime.model.problem.problem import Problem


def strangers_in(problem: Problem) -> dict[str, str]:
    """A sentence for each function whose owner has no variable, but nearly the name of one who has.

    Any other owner with no variable may well be meant, such as a regulator.
    """
    strangers = {f.owner for f in problem.functions.values() if f.owner}
    real = dict.fromkeys(v.owner for v in problem.variables.values()) if strangers else {}
    if not (strangers := strangers - real.keys()):
        return {}
    nearest = near_misses(strangers, real)
    return {
        name: f"its owner {brief(owner)} has no variable; did you mean {brief(nearest[owner])}?"
        for name, function in problem.functions.items()
        if (owner := function.owner) in nearest
    }


def refuse_strangers(problem: Problem) -> None:
    """Call it when a problem is used: while it is built, the real owner may be yet to come."""
    source = problem.source
    if source is not None and (source.sha256 or source.options.get("as_written")):
        return  # its reader has judged them
    for name, sentence in strangers_in(problem).items():
        raise InputError(f"function {name!r}: {sentence} If not, choose a name further away")
