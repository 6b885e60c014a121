"""Curves, their plots, and the paired test."""

import csv
import random
from itertools import product

import numpy as np
import pytest
from matplotlib.figure import Figure

from dcop_runtime import InputError, Update
from dcop_runtime.experiments.curves import Curve
from dcop_runtime.experiments.experiment import Experiment
from dcop_runtime.experiments.paired_test import Difference, by_instance, signed_rank_p
from dcop_runtime.experiments.summary import _ranking

PLAN = """
schedule: cycles
instances: [{generator: lattice, options: {rows: 3, columns: 4, values: 4}, seeds: 7}]
algorithms:
  - {algorithm: dsa, params: {cycles: 0}, label: _random}
  - {algorithm: mgm2, params: {cycles: 20}, label: mgm2}
plots: []
"""


def table(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def run(plan, folder):
    (folder / "plan.yaml").write_text(plan)
    experiment = Experiment(folder / "plan.yaml", folder, None)
    with experiment.opened():
        experiment.run(1, None, lambda row: None)
        return experiment.report()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run(PLAN, folder := tmp_path_factory.mktemp("curves"))
    return folder


@pytest.fixture
def plotted(folder, monkeypatch):
    def figure_of(plot, plan=PLAN):
        figures = []
        monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
        run(plan.replace("plots: []", f"plots: [{plot}]"), folder)
        return figures[0]

    return figure_of


def rows_of(folder, label):
    return [row for row in table(folder / "runs.csv") if row["label"] == label]


def test_a_curve_falls_as_effort_grows_and_ends_on_the_result(folder):
    for row in rows_of(folder, "mgm2"):
        curve = table(folder / "curves" / f"{row['id']}.csv")
        assert curve[-1] == {key: row[key] for key in curve[-1]}
        costs = [int(point["cost"]) for point in curve]
        assert costs == sorted(costs, reverse=True)
        for effort in ("cycles", "messages", "nccc", "seconds"):
            spent = [float(point[effort]) for point in curve]
            assert spent == sorted(spent)
            assert 0 < spent[0] < spent[-2] <= spent[-1]


@pytest.mark.parametrize("effort", ["cycles", "nccc", "messages", "seconds"])
def test_the_plot_is_the_mean_of_the_best_so_far(folder, plotted, effort):
    figure = plotted(f"{{y: cost, x: {effort}}}")
    [axes] = figure.axes
    curves = [table(folder / "curves" / f"{row['id']}.csv") for row in rows_of(folder, "mgm2")]
    for x, y in axes.lines[1].get_xydata():
        best = [min(int(p["cost"]) for p in each if float(p[effort]) <= x) for each in curves]
        assert y == pytest.approx(np.mean(best))
    assert len(axes.collections) == 2  # the intervals
    assert len(axes.get_xticks()) < 12
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["_random", "mgm2"]


def test_one_measure_against_another_has_a_true_axis(folder, plotted):
    points = plotted("{y: nccc, x: cycles}").axes[0].collections[1].get_offsets().tolist()
    assert points == [[int(r["cycles"]), int(r["nccc"])] for r in rows_of(folder, "mgm2")]


def test_cycles_are_the_parameter_where_the_plan_varies_it(plotted):
    plan = PLAN.replace("{cycles: 20}", "{cycles: [1, 20]}")
    ticks = plotted("{y: cost, x: cycles}", plan).axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["0", "1", "20"]


def test_runs_without_a_curve_are_told_of(folder, plotted):
    path = folder / "curves" / f"{rows_of(folder, 'mgm2')[0]['id']}.csv"
    path.rename(aside := folder / "aside")
    title = plotted("{y: cost, x: nccc}").axes[0].get_title()
    aside.rename(path)
    assert "(1 of 14 runs have no such curve)" in title


def test_thinning_keeps_every_cost():
    curve = Curve()
    for step in range(50_000):
        curve.add(Update(assignment=None, cost=10**6 - step // 777, bound=step), step)
    points = list(csv.DictReader(curve.as_csv().decode().splitlines()))
    assert len(points) < 2200
    assert len({point["cost"] for point in points}) == 65
    assert points[-1]["bound"] == "49999"


def test_the_summary_ranks_the_labels_and_tests_each_pair(folder):
    summary = run(PLAN, folder)
    pair = table(folder / "pairs.csv")[0]
    means = [
        np.mean([int(r["cost"]) for r in rows_of(folder, each)]) for each in ("_random", "mgm2")
    ]
    assert (pair["column"], pair["label"], pair["other"]) == ("cost", "_random", "mgm2")
    assert float(pair["difference"]) == pytest.approx(means[0] - means[1])
    assert float(pair["p"]) == pytest.approx(2 / 2**7, rel=0.01)  # better on all seven
    ranking = summary.partition("best first")[2]
    assert ranking.index("mgm2") < ranking.index("0.016") < ranking.index("_random")


def test_seeds_of_one_instance_are_one_sample():
    rows = [{"label": "a", "instance": "i", "cost": cost} for cost in ("1", "2", "")]
    assert by_instance(rows, "cost") == {"a": {"i": 1.5}}


@pytest.mark.parametrize("seed", range(20))
def test_p_is_the_share_of_all_signs_that_are_as_lopsided(seed):
    rng = random.Random(seed)
    differences = [rng.randint(-3, 5) for _ in range(9)]
    sizes = np.abs(kept := np.array([each for each in differences if each]))
    ranks = np.array([(sizes < size).sum() + ((sizes == size).sum() + 1) / 2 for size in sizes])
    lopsided = abs(np.sign(kept) @ ranks)
    share = np.mean(
        [abs(ranks @ signs) >= lopsided for signs in product((1, -1), repeat=len(kept))]
    )
    assert signed_rank_p(differences) == pytest.approx(share)


def test_decimal_costs_keep_their_ties():
    costs, signs = (
        [158, 146, 296, 79, 136, 118, 248, 240, 171, 22],
        [-1, 1, 1, 1, -1, 1, -1, 1, 1, 1],
    )
    rows = [
        {"label": label, "instance": str(number), "cost": str((cost - shift * sign) / 10)}
        for number, (cost, sign) in enumerate(zip(costs, signs, strict=True))
        for label, shift in (("a", 0), ("b", 1))
    ]
    assert Difference.of(*by_instance(rows, "cost").values()).p == signed_rank_p(signs) > 0.3


def test_a_plot_along_one_parameter_keeps_the_others_apart(plotted):
    plan = PLAN.replace("{cycles: 0}", "{cycles: [1, 3], probability: [0.01, 0.7]}")
    texts = [text.get_text() for text in plotted("{y: cost, x: cycles}", plan).legends[0].texts]
    assert texts == ["dsa probability=0.01", "dsa probability=0.7", "mgm2"]


SOMETIMES_LOST = """
schedule: cycles
instances: [{generator: coloring, options: {nodes: 14, colors: 3, edges: 22}, seeds: 6}]
algorithms: [{algorithm: mgm, params: {cycles: 2}, label: mgm}, dpop]
plots: []
"""


def test_runs_that_found_nothing_are_counted_on_the_plot(folder, plotted):
    [axes] = plotted("{y: cost, x: nccc}", SOMETIMES_LOST).axes
    lost = sum(not row["cost"] for row in rows_of(folder, "mgm") + rows_of(folder, "dpop"))
    assert f"({lost} of 12 runs have no such curve)" in axes.get_title()


def test_failing_on_a_hard_instance_does_not_raise_a_rank():
    rows = [
        {"set": "s", "objective": "min", "label": label, "instance": instance, "cost": cost}
        for label, costs in (("weak", ["12", ""]), ("strong", ["10", "100"]))
        for instance, cost in zip("ab", costs, strict=True)
    ]
    assert [line[1] for line in _ranking(rows)] == ["strong", "weak"]


@pytest.mark.parametrize(
    ("instances", "cause"),
    [
        ("[{files: meetings, seeds: 3}]", "line 1: `seeds` is for a generator"),
        ("[{name: a, generator: ising}, {name: a, generator: random}]", "two sets are named 'a'"),
    ],
)
def test_a_likely_slip_in_a_plan_is_refused(tmp_path, instances, cause):
    (tmp_path / "plan.yaml").write_text(f"instances: {instances}\nalgorithms: [dpop]")
    with pytest.raises(InputError, match=cause):
        Experiment(tmp_path / "plan.yaml", tmp_path, None)


TIMED_PLAN = """
schedule: timed
latency: [0.5, 0, 0.00001]
check_time: 0.001
instances: [meetings]
algorithms: [synchbb, dpop]
baseline: synchbb
plots: []
"""


def test_a_plan_varies_the_latency_and_plots_simulated_time(tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    plots = "[{y: simulated_seconds, x: latency}, {y: cost, x: simulated_seconds}]"
    summary = run(TIMED_PLAN.replace("[]", plots), tmp_path)
    far, near, _ = rows = rows_of(tmp_path, "synchbb")
    assert [(row["set"], row["latency"], row["check_time"]) for row in rows] == [
        ("meetings latency=0.5", "0.5", "0.001"),
        ("meetings latency=0", "0.0", "0.001"),
        ("meetings latency=1e-05", "1e-05", "0.001"),
    ]
    assert float(near["simulated_seconds"]) == int(near["nccc"]) / 1000
    means, curves = figures
    assert [text.get_text() for text in means.legends[0].get_texts()] == ["synchbb", "dpop"]
    times = sorted(float(row["simulated_seconds"]) for row in rows)
    assert list(means.axes[0].lines[0].get_ydata()) == times
    assert len(curves.axes) == 3
    assert list(curves.axes[0].lines[0].get_xydata()[-1]) == [times[-1], 4.5]
    other = rows_of(tmp_path, "dpop")[0]
    assert f" {float(far['simulated_seconds']) / float(other['simulated_seconds']):.2f} " in summary


def test_a_folder_gains_the_timed_columns_with_its_first_timed_run(tmp_path):
    plain = "instances: [meetings]\nalgorithms: [dpop]\nplots: [{y: cost, x: simulated_seconds}]\n"
    run(plain, tmp_path)
    [before] = table(tmp_path / "runs.csv")
    assert not any(b"simulated" in path.read_bytes() for path in tmp_path.rglob("*.csv"))
    run(plain + "schedule: timed", tmp_path)
    timed, kept = table(tmp_path / "runs.csv")
    assert kept == before | {"simulated_seconds": "", "latency": "", "check_time": ""}
    assert (timed["latency"], timed["check_time"]) == ("0.02", "1e-08")
    run(plain + "schedule: timed\nlatency: 0.02", tmp_path)
    assert table(tmp_path / "runs.csv") == [timed, kept]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("timed", "cycles", "line 3: a latency needs the timed schedule"),
        ("0.001", "[1, -1]", "line 4: the check time must be from 0"),
        ("0.001", "[]", "line 4: an empty list"),
        ("0.001", "0", "line 3: .* the timeout would never come"),
    ],
)
def test_a_plan_with_bad_times_is_refused(tmp_path, old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        run(TIMED_PLAN.replace(old, new), tmp_path)


BY_DENSITY = """
schedule: cycles
instances:
  - {generator: random, options: {variables: [4, 5], values: 2, density: [0.8, 1]}, seeds: 2}
algorithms: [dpop, synchbb]
plots: []
"""


@pytest.mark.parametrize(
    ("option", "ticks"), [("density", ["0.8", "1"]), ("variables", ["4", "5"])]
)
def test_a_plot_along_an_option_of_the_generator_has_lines(plotted, option, ticks):
    figure = plotted(f"{{y: messages, x: {option}}}", BY_DENSITY)
    [axes], texts = figure.axes, [text.get_text() for text in figure.legends[0].texts]
    assert [label.get_text() for label in axes.get_xticklabels()] == ticks
    assert len(texts) == 4
    assert not any(option in text for text in texts)
    assert axes.get_ylim()[0] >= 0


def test_the_names_of_sets_lose_what_they_share(plotted):
    [axes] = plotted("{y: messages}", BY_DENSITY).axes
    assert axes.get_xticklabels()[0].get_text() == "variables=4 density=0.8"
