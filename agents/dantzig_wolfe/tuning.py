"""The constants of `dantzig-wolfe`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DantzigWolfeTuning:
    """How the prices are found, and how the search for integer plans spends its effort.

    A *precision* is a gap as a share of the bound. In each round the barrier is::

        barrier = centrality * gap / (open columns + shared rows)

    Attributes:
        fan_out: The children of an agent. A wider tree has fewer crossings, and slower agents.
        centrality: Prices that are far from the master's optimum give better columns, in fewer
            rounds, as in the primal-dual column generation of Gondzio and others (2013).
        first_gap: What the gap is taken to be before there is a mixture, as a share of the bound.
        warm_gap: The same after a change of bounds, when most columns are known.
        carried_gap: The same from an earlier run's prices.
        carried_reach: The share of its usual size that the box has around such a price.
        kept_columns: Of each block, for the next run. More save no rounds, and take time to mend.
        centred: Newton's method stops when its squared decrement is under this many barriers.
        centred_for_a_plan: There the last step must leave every weight positive.
        worth_of_a_miss: It goes on while prices in the box could gain more barriers than this, for
            each row, on what the mixture misses. At the very centre they gain at most one.
        most_steps: Of Newton's method in one round. The next round goes on from there.
        centred_if_far: Where crossings take time, a round stops at this after its first step. A
            step then costs as much as a pricing does.
        steps_if_far: And after this many steps.
        unhurried: From this precision on, a round takes its time again.
        trust: The factor by which the estimate of a weight may differ from the barrier's weight.
        keep: The least share of that estimate that a step leaves, as it must stay positive.
        lengths: Of a step, which are tried in one crossing.
        guessed_length: Where crossings take time, the owners also weigh at this length at once.
            Most best lengths lie from 0.6 to 1.
        near_the_centre: Under so many barriers of squared decrement, the guess is the full step.
        enough_gain: A guess is kept if it gains this share of what the best length would.
        to_the_boundary: The share of the way to the edge of the box that a step may go.
        pressed: A price within this share of its reach from the edge presses on the box.
        growth: Multiplies such a price's reach.
        reach_of_a_price: The box reaches at least this share of a price beyond it.
        first_ray_limit: The most weight of a ray at first, whose largest entry is 1.
        ray_growth: Multiplies that limit while a ray presses on it.
        last_ray_limit: Each node of a search starts from the last one's limit, which would
            overflow in the end. This is as far as one search for a proof takes it.
        growths_before_a_proof: So many suggest that the problem is infeasible, or unbounded.
        most_growths: Past so many, floats could not tell the prices or the weights apart.
        most_rounds: Of one column generation. It only guards against numerical cycling.

        precisions: At each of these a linear programme's mixture is tried as a plan.
        wide_box: Multiplies the reach for such a try, so that the box bends no row.
        barrier_fall: The barrier falls to a plan's by this factor at a time, since Newton's method
            is slow from afar.
        polishing_rounds: After the proof, so that a small problem ends on its very optimum.
        polished: The precision at which they stop.

        relaxed: The precision of the LP relaxation that a search for integers starts from.
        exact: That of the first bound by integer columns. The tree's nodes get a tenth of it.
        in_a_dive: That of the prices between two fixings.
        growths_in_doubt: After so many in a dive, a true miss is worth enough to be told from the
            barrier's own push. Any sooner, small models overlook dead ends.
        dive_rounds: The most rounds between two fixings.
        dive_rounds_of_few: The same with fewer than `few_blocks`, or with an owner's own solver,
            where each fixing changes much.
        few_blocks: See there.
        rounds_to_follow: Before so many, no dive is cut off on the word of a heuristic.
        nearly_whole: A block is decided if its mixture's integers are this near to one column's.
        decided_at_once: The share of those that are fixed in one step. The rest can still give way.
        least_jitter: Among undecided blocks, so that those with equal shares get different ranks.
        jitter_for_noise: It grows by so much for each unit of a dive's noise.
        rounds_for_a_plan: The most in which the continuous variables settle, after a dive.
        precisions_of_a_plan: At each of these their mixture is tried.
        undecided_at_once: The share of the undecided blocks that are fixed in one step.
        stiffness: A block that is rounded pays this share of a row's price and scale for each unit
            by which it leaves its mixture. With far less, the others cannot follow it; with far
            more, it keeps every set-up of the mixture. It moves towards that of a dive that gains.
        spread: The standard deviation of its logarithm from dive to dive.
        wide_spread: That in a share of the dives, in case the problem needs quite another.
        wide_share: See there.
        noises: All but the first dive of a kind draw one, for their choice of blocks and columns.
        held_shares: They also draw the chance with which each block is held to the best plan.
        retreats: From dead ends, in a dive among known columns. Most come in its last steps.
        rounds_in_a_turn: Of one node, before the dives may have a turn.
        finer: Multiplies the precision of a node whose mixture is whole, if its bound falls short.
        finest: The end of that, where floats give out.
        highest_mip_level: By then HiGHS's limits no longer bind.
        tries_for_one_winner: Races for a branch, since two owners can tie.
        share_of_the_root: The effort that the exact bound gets, for each unit that dives get.
        share_of_the_tree: That of branch and price, which seldom closes a large problem's gap.
        dives_to_equal_shares: After so many without a gain, it gets as much as they do.
        small_effort: Up to so many checks, about a second's worth, it keeps the root's share, which
            settles most small problems.
        checks_for_a_message: What a message is reckoned as, where effort is shared out.
        checks_in_a_second: Turns a wait for another party into effort. Both differ from those of
            the finite methods, since HiGHS's checks are slower than a kernel's.
        peak_bits: Across parties, the Hessian's diagonal is scaled so that its recent peak has this
            many bits, of the 62 that a masked cell holds.
        fading_peak: Multiplies that peak at each weighing.
        fewest_bits: With fewer in some row, the Hessian is sent again at a finer scale.
        spare_bits: Such a row's scale then allows for it to grow by so many.
    """

    fan_out: int = 32
    centrality: float = 0.3
    first_gap: float = 0.3
    warm_gap: float = 0.02
    carried_gap: float = 0.01
    carried_reach: float = 0.2
    kept_columns: int = 6
    centred: float = 3.0
    centred_for_a_plan: float = 0.01
    worth_of_a_miss: float = 30.0
    most_steps: int = 25
    centred_if_far: float = 100.0
    steps_if_far: int = 4
    unhurried: float = 2e-5
    trust: float = 1e4
    keep: float = 0.03
    lengths: tuple[float, ...] = (0.01, 0.04, 0.12, 0.3, 0.6, 1.0, 2.0, 4.0)
    guessed_length: float = 0.85
    near_the_centre: float = 10.0
    enough_gain: float = 0.3
    to_the_boundary: float = 0.99
    pressed: float = 0.05
    growth: float = 3.0
    reach_of_a_price: float = 0.5
    first_ray_limit: float = 100.0
    ray_growth: float = 10.0
    last_ray_limit: float = 1e22
    growths_before_a_proof: int = 5
    most_growths: int = 40
    most_rounds: int = 5000

    precisions: tuple[float, ...] = (3e-2, 2e-3, 5e-5, 1e-6, 1e-8, 1e-10, 1e-12)
    wide_box: float = 1000.0
    barrier_fall: float = 20.0
    polishing_rounds: int = 10
    polished: float = 1e-9

    relaxed: float = 1e-3
    exact: float = 2e-4
    in_a_dive: float = 1e-3
    growths_in_doubt: int = 2
    dive_rounds: int = 4
    dive_rounds_of_few: int = 20
    few_blocks: int = 5
    rounds_to_follow: int = 4
    nearly_whole: float = 0.05
    decided_at_once: float = 0.5
    least_jitter: float = 0.1
    jitter_for_noise: float = 0.3
    rounds_for_a_plan: int = 60
    precisions_of_a_plan: tuple[float, ...] = (1e-4, 1e-6)
    undecided_at_once: float = 1 / 6
    stiffness: float = 0.4
    spread: float = 0.4
    wide_spread: float = 1.5
    wide_share: float = 0.15
    noises: tuple[float, ...] = (0.15, 0.5)
    held_shares: tuple[float, ...] = (0.0, 0.5, 0.75)
    retreats: int = 5
    rounds_in_a_turn: int = 3
    finer: float = 1e-3
    finest: float = 1e-11
    highest_mip_level: int = 12
    tries_for_one_winner: int = 8
    share_of_the_root: float = 1.5
    share_of_the_tree: float = 0.1
    dives_to_equal_shares: int = 100
    small_effort: int = 100_000_000
    checks_for_a_message: int = 3000
    checks_in_a_second: int = 100_000_000
    peak_bits: int = 54
    fading_peak: float = 0.7
    fewest_bits: int = 8
    spare_bits: int = 20


TUNING = DantzigWolfeTuning()
