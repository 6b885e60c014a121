"""Newton's method on the restricted dual with a logarithmic barrier, within a box of prices.

The gradient and the Hessian are sums over all owners. Only the root takes the step.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import lapack

from dcop_runtime.agents.compiled.kernel import Floats
from dcop_runtime.agents.dantzig_wolfe.box import Box
from dcop_runtime.agents.dantzig_wolfe.line_search import LineSearch
from dcop_runtime.agents.dantzig_wolfe.master import Master
from dcop_runtime.agents.dantzig_wolfe.tuning import TUNING
from dcop_runtime.model.tables.costs import Meter
from dcop_runtime.protocols.dantzig_wolfe import Derivatives, Weighing

_RIDGES = (1e-14, 1e-11, 1e-8, 1e-5, 1e-2, 10.0)  # added to a unit diagonal until it factorises
_OPERATIONS_IN_A_CHECK = 100  # LAPACK's are that much quicker


@dataclass(frozen=True)
class Centre:
    """Where the method stopped. The owners hold the weights of these prices."""

    prices: Floats
    step: Floats  # the next one
    totals: Derivatives
    is_centred: bool
    bends: Floats  # what the box adds to the Hessian's diagonal
    usage: Floats  # that the weights should have after that step


async def find_centre(
    master: Master,
    prices: Floats,
    box: Box,
    barrier: float,
    ray_limit: float,
    enough: float,
    steps: int = TUNING.most_steps,
) -> Centre:
    """It stops after `steps`, or once the prices are centred.

    Then the squared decrement is under `enough` barriers, and the box's edge holds back no price
    that would gain much. The prices that it starts from must be nearer still.
    """
    weighing = Weighing(prices=box.inside(prices), barrier=barrier, ray_limit=ray_limit)
    totals = await master.ask(weighing)
    # To stay put is to price in vain, and the gap would then seem to have closed.
    near = min(enough, TUNING.centred)
    for steps_left in reversed(range(steps)):
        prices = weighing.prices
        distances = np.array([prices - box.low, box.high - prices])
        pulls = barrier / distances
        # As each column has an estimate of its weight, so each edge has one of its pull.
        slacks = master.slacks.clip(pulls / TUNING.trust, pulls * TUNING.trust)
        slacks = np.where(master.slacks > 0, slacks, pulls)
        gradient, bends = totals.usage + pulls[0] - pulls[1], (slacks / distances).sum(0)
        step = await newton_step(master, totals.hessian, bends, gradient)
        master.slacks = np.maximum(pulls - slacks / distances * [step, -step], TUNING.keep * slacks)
        usage = pulls[1] - pulls[0] + bends * step
        # Next to an edge the decrement is small, however much a price could gain by leaving it.
        worth = np.maximum(usage * distances[1], -usage * distances[0]).sum()
        is_held_back = worth > TUNING.worth_of_a_miss * barrier * len(prices)
        is_centred = (decrement := gradient @ step) < near * barrier and not is_held_back
        if is_centred or not steps_left:
            break
        weighing, totals = await LineSearch(master, weighing, step, box, decrement).run()
        near = enough
    return Centre(prices, step, totals, bool(is_centred), bends, usage)


async def newton_step(master: Master, hessian: Floats, bends: Floats, gradient: Floats) -> Floats:
    checks = len(gradient) ** 3 // 3 // _OPERATIONS_IN_A_CHECK
    step = await master.agent.compute(partial(_solve, hessian, bends, gradient), checks)
    master.agent.meter.checks += checks
    return step


def _solve(packed: Floats, bends: Floats, gradient: Floats, meter: Meter) -> Floats:
    if not (count := len(gradient)):
        return gradient
    hessian, _ = lapack.dtpttr(count, packed, uplo="L")
    scales = (hessian.diagonal().clip(0) + bends) ** -0.5
    hessian *= scales
    hessian *= scales[:, None]
    for ridge in _RIDGES:
        meter.checkpoint()
        np.fill_diagonal(hessian, 1 + ridge)
        _, step, fault = lapack.dposv(hessian, gradient * scales, lower=1)
        if not fault and np.isfinite(step).all():
            return np.asarray(step * scales)
    return np.zeros(count)
