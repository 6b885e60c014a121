"""The constants of `anneal`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AnnealingTuning:
    """Simulated annealing of many copies, with adaptive penalties for broken rules.

    Attributes:
        rounds_of_descent: So many come near enough to a local minimum.
        rounds_between_scores: Scoring costs about as much as a round.
        max_repairs: By then the penalty of a rule that stays broken has grown billions of times.
        strictness: Multiplies the penalties in a descent, so that no cost outweighs a rule.
        extra_sweeps_when_even: Further sweeps in a round, where agents have as many inner edges as
            outer ones.
        most_sweeps: In a round. The neighbours' values grow stale meanwhile.
        messaging_to_sweeps: The ratio of their efforts in a round, with thrifty copies.
        slow_cooling: The rounds of a run that is long enough. Time beyond that buys copies.
        most_copies: More gain nothing that a longer run would not.

        margin: A penalty starts at its stake times this, so that keeping the rule wins a tie.
        nearly_all: The share of the copies that must break a rule for its penalty to rise.
        rise: Multiplies such a penalty. It must rise faster than the temperature falls.
        fall: Multiplies any other, slowly enough for it to hold a while.
        least_excess: A total just outside a sum's limits breaks it too, so it counts as this share
            of a term at least.
        out_of_reach: A value this many temperatures above the best has a chance of under one in
            100,000, and is not drawn.
    """

    rounds_of_descent: int = 3
    rounds_between_scores: int = 5
    max_repairs: int = 8
    strictness: float = 1e6
    extra_sweeps_when_even: int = 4
    most_sweeps: int = 10
    messaging_to_sweeps: int = 3
    slow_cooling: int = 2500
    most_copies: int = 128

    margin: float = 1.05
    nearly_all: float = 0.9
    rise: float = 1.3
    fall: float = 0.9
    least_excess: float = 0.2
    out_of_reach: float = 12.0


TUNING = AnnealingTuning()
