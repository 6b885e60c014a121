"""The width of a mean's 95% confidence interval, by Student's t."""

import math


def margin_for_each_deviation(count: int) -> float:
    from scipy import stats  # it takes a second, which a worker that only solves is spared

    return float(stats.t.ppf(0.975, count - 1)) / math.sqrt(count)
