"""A condition that is given where a cost is wanted."""

_CHARGES_FOR_TRUTH = (
    "its cost is only true or false, so it is keeping the rule that costs 1; "
    "for a rule, give 0 where it holds and inf elsewhere, and for a cost, write int(...) around it"
)


def truth_as_cost(only_truths: bool, objective: str) -> str:
    """When maximising, true is rewarded, which is what was meant."""
    return _CHARGES_FOR_TRUTH if only_truths and objective == "min" else ""
