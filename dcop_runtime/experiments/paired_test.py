"""Whether two labels differ on the same instances, by Wilcoxon's signed-rank test."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from scipy import stats

from dcop_runtime.experiments.figures import grouped
from dcop_runtime.experiments.rows import Row


@dataclass(frozen=True)
class Difference:
    instances: int
    mean: float  # of the first's figure less the second's
    p: float

    @classmethod
    def of(
        cls, first: Mapping[str, Fraction], second: Mapping[str, Fraction]
    ) -> "Difference | None":
        differences = [
            float(figure - second[name]) for name, figure in first.items() if name in second
        ]
        if not differences:
            return None
        return cls(len(differences), statistics.fmean(differences), signed_rank_p(differences))


def by_instance(runs: Sequence[Row], column: str) -> dict[str, dict[str, Fraction]]:
    """For each label, its mean on each instance: runs that differ only in seed are one sample.

    They are exact, since rounding would break the ties between differences.
    """
    means: dict[str, dict[str, Fraction]] = {}
    for (label, name), each in grouped((r for r in runs if r[column]), "label", "instance").items():
        means.setdefault(label, {})[name] = statistics.mean(Fraction(run[column]) for run in each)
    return means


def signed_rank_p(differences: Sequence[float]) -> float:
    """Two-sided. Zeros are left out, and ties share their ranks."""
    kept = [each for each in differences if each]
    return float(stats.wilcoxon(kept).pvalue) if len(kept) > 1 else 1.0
