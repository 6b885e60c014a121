"""The constants of `auto`."""

from dataclasses import dataclass

from dcop_runtime.agents.anytime import effort


@dataclass(frozen=True)
class EffortShare:
    first: float
    least: float  # so that a method that pays late still gets there


@dataclass(frozen=True)
class PortfolioTuning:
    """Which methods an algorithm portfolio has, and how they share its effort.

    Shares are weights, and need not add up to 1.

    Attributes:
        market: It starts at the most, and never falls far: it is there only where sums tie owners
            together, and then it gives both the plans and the bound.
        annealing: It starts at the most, since it gives the plans everywhere else. A run that gains
            nothing may only have been too short.
        cost_shifting: It converges, so once it stops gaining it is the least likely to gain again.
        search: It gains nothing for long, but is the one that is sure to end in a proof.
        lns: It only polishes the others' plans.
        sbdd: It is there only where values are alike, and then its proof may come all at once.
        most_share: So that a method that pays early does not starve the others.
        paying_gain: A turn pays if it closes this share of the gap between cost and bound.
        fruitless_turns: Of each method. One more would take twice as long as all of its turns so
            far.
        overtimes_in_a_horizon: A quick machine gets to the horizon before the timeout, and goes on
            in stretches of that fraction of it.

        steps_worth_a_first_plan: For each variable. A first plan is worth its time only before a
            DCTE that takes several times as long.
        long_dcte: And long enough to be noticed beside loading the kernels.
        very_long_dcte: Turns often end in a proof far sooner than such a DCTE, so they come first.
        share_before_dcte: The share of that DCTE's effort that they get.
        few_variables: So few are quick with an agent each, which SBDD and `lns` need.
        most_for_sbdd: Variables. A longer chain is never searched to its end.
        sizes_for_sbdd: Two values gain too little, and more take too long to test.
        most_for_regions: Variables. With more, `lns` has time for too few regions.
        most_links_for_regions: For each variable. Among more, a region is hardly more than one.

        fewest_market_rounds: Half of these find rough prices, and the others let the weights grow
            until there is a plan.
        fewest_slow_market_rounds: The same where rounds are slow, so that a plan comes early.
        market_turns_in_a_horizon: They are slow if a turn would take over that fraction of all the
            time.
        most_price_rounds: The prices have settled by then.
        rounds_around_cooling: Of a run of annealing, for making the copies and for the last repair.
        fewest_annealing_rounds: So that some are left for cooling.
        rounds_to_start_afresh: A shorter run from random values does worse than a descent.
        warm_heat: A heat that shakes a plan loose without melting it.
        fewest_cycles: Of cost shifting. The first few raise the bound most.
        largest_mini_bucket: A larger one gains less than it takes from the others.
        smallest_batch: With fewer paths, the messages take longer than the search.
        largest_batch: A larger one no longer fits in the cache.
        fewest_regions: Of a run of `lns`. The first and the last few have no noise.
        region_heats: Its runs have little noise and more, by turns.
        region_tuples: Larger regions take longer than they gain.
    """

    market: EffortShare = EffortShare(2.0, 1.0)
    annealing: EffortShare = EffortShare(2.0, 0.25)
    cost_shifting: EffortShare = EffortShare(1.0, 1 / 16)
    search: EffortShare = EffortShare(1.0, 1 / 8)
    lns: EffortShare = EffortShare(0.5, 1 / 8)
    sbdd: EffortShare = EffortShare(1.0, 0.25)
    most_share: int = 2
    paying_gain: float = 0.1
    fruitless_turns: int = 2
    overtimes_in_a_horizon: int = 3

    steps_worth_a_first_plan: int = 200
    long_dcte: int = effort.IN_A_SECOND
    very_long_dcte: int = 10 * effort.IN_A_SECOND
    share_before_dcte: float = 0.25
    few_variables: int = 30
    most_for_sbdd: int = 150
    sizes_for_sbdd: range = range(3, 1000)
    most_for_regions: int = 2000
    most_links_for_regions: int = 8

    fewest_market_rounds: int = 120
    fewest_slow_market_rounds: int = 60
    market_turns_in_a_horizon: int = 5
    most_price_rounds: int = 1500
    rounds_around_cooling: int = 4
    fewest_annealing_rounds: int = 10
    rounds_to_start_afresh: int = 40
    warm_heat: float = 0.3
    fewest_cycles: int = 4
    largest_mini_bucket: int = 3_000_000
    smallest_batch: int = 64
    largest_batch: int = 20_000
    fewest_regions: int = 20
    region_heats: tuple[float, ...] = (0.3, 0.6)
    region_tuples: int = 10_000


TUNING = PortfolioTuning()
