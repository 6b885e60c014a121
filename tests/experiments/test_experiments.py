import csv
import shutil
import signal
import subprocess
import time

import pytest
from helpers import DCOP, ROOT, dcop

from dcop_runtime import Agent, InputError, RunError
from dcop_runtime.agents import registry
from dcop_runtime.experiments import cluster
from dcop_runtime.experiments.experiment import Experiment
from dcop_runtime.experiments.figures import disagreements, mean_and_margin

PLAN = """
name: $x^ <b>
schedule: cycles
instances:
  - {name: "=1+1", generator: random, options: {variables: [7, 8], values: 4}, seeds: 8}
  - meetings
algorithms:
  - synchbb
  - {algorithm: bnb-adopt-mr, params: {representations: [1, 3]}}
baseline: synchbb
plots: [{y: nccc, x: baseline}, {y: messages, x: representations}, {y: seconds}]
"""


def table(path):
    with open(path, newline="", encoding="utf-8") as file:
        return [row | {"seconds": ""} for row in csv.DictReader(file)]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("experiment")
    (folder / "plan.yaml").write_text(PLAN)
    done = dcop("experiment", "plan.yaml", "-o", "out", cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    return folder


def test_a_plan_crosses_instances_with_algorithms(whole):
    rows = table(whole / "out" / "runs.csv")
    assert (len(rows), {row["status"] for row in rows}) == (17 * 3, {"optimal"})
    assert {row["set"] for row in rows} == {"'=1+1 variables=7", "'=1+1 variables=8", "meetings"}
    first = table(whole / "out" / "summary.csv")[0]
    messages = [int(row["messages"]) for row in rows[:24:3]]
    assert (first["runs"], float(first["messages"])) == ("8", sum(messages) / 8)
    assert len(list((whole / "out").glob("*.png"))) == 3
    assert (whole / "out" / "summary.md").read_text().startswith(r"# $x^ \<b\>")


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_killed_and_resumed_gives_the_same_table(whole, tmp_path, stop):
    command, runs = ["experiment", whole / "plan.yaml", "-o", tmp_path], tmp_path / "runs.csv"
    with subprocess.Popen([*DCOP, *command, "--jobs", "1"], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (runs.exists() and runs.read_text().count("\n") > 4):
            time.sleep(0.005)
        process.send_signal(stop)
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    before = runs.read_text()
    assert before.count("\n") < 50
    runs.write_text(before + "r0123,half a li")
    assert dcop(*command).returncode == 0
    assert table(runs) == table(whole / "out" / "runs.csv")
    assert set(before.splitlines()) <= set(runs.read_text().splitlines())  # times and all


def test_a_dask_cluster_gives_the_same_table(whole, tmp_path):
    from distributed import LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options, **loopback) as dask:
        done = dcop(
            "experiment", whole / "plan.yaml", "-o", tmp_path, "--dask", dask.scheduler_address
        )
    assert done.returncode == 0, done.stderr
    assert table(tmp_path / "runs.csv") == table(whole / "out" / "runs.csv")


@pytest.mark.parametrize(
    ("workers", "message"), [(0, "has no workers"), (1, "no algorithm 'mine'")]
)
def test_an_unfit_cluster_is_no_result(tmp_path, monkeypatch, workers, message):
    from distributed import LocalCluster

    class Mine(Agent):
        async def run(self):
            self.report.value(0)

    monkeypatch.setattr(registry, "_registered", {"mine": Mine})
    monkeypatch.setattr(cluster, "_WORKER_SECONDS", 0.5)
    (tmp_path / "plan.yaml").write_text("plots: []\nalgorithms: [mine]\ninstances: [meetings]")
    planned = Experiment(tmp_path / "plan.yaml", tmp_path / "out", None)
    monkeypatch.setattr(registry, "_registered", {})  # as on a worker that lacks the plug-in
    options = {"n_workers": workers, "processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    with LocalCluster(**options, dashboard_address="127.0.0.1:0") as dask, planned.opened():
        with pytest.raises(RunError, match=f"{message}.*resume"):
            planned.run(1, dask.scheduler_address, print)
        assert planned.rows == []


def test_sigterm_ends_it_with_what_it_has(tmp_path):
    (tmp_path / "plan.yaml").write_text(
        "plots: []\nalgorithms: [synchbb]\n"
        "instances: [meetings, {generator: random, options: {variables: 30}}]"
    )
    command = [*DCOP, "experiment", "plan.yaml", "-o", "out", "--jobs", "1"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        runs = tmp_path / "out" / "runs.csv"
        while process.poll() is None and not (runs.exists() and "optimal" in runs.read_text()):
            time.sleep(0.05)
        process.terminate()
        assert ("synchbb" in process.communicate(timeout=60)[0], process.returncode) == (True, 143)
    assert len(table(runs)) == 1


def test_failures_and_timeouts_are_counted_and_stop_nothing(tmp_path):
    (tmp_path / "010").write_text("objective: sideways")
    (tmp_path / "plan.yaml").write_text(
        "timeout: 0.2\nplots: []\nalgorithms: [synchbb]\n"
        "instances: ['010', {generator: random, options: {variables: 30}}, meetings]"
    )
    done = dcop("experiment", "plan.yaml", "-o", "out", cwd=tmp_path)
    assert (done.returncode, "sideways" in done.stderr, "| > " in done.stdout) == (0, True, True)
    counts = [
        (r["set"], r["failed"], r["timeouts"]) for r in table(tmp_path / "out" / "summary.csv")
    ]
    assert counts == [("'010", "1", "0"), ("random variables=30", "0", "1"), ("meetings", "0", "0")]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("schedule:", "shedule:", "did you mean 'schedule'"),
        ("cycles", "fast", "line 3: the schedule"),
        ("values: 4", "value: 4", "line 5: .*did you mean 'values'"),
        ("- meetings", "- nothing*.yaml", "line 6: no file matches"),
        ("- meetings", "- {files: meetings, options: {allow_code: true}}", "line 6: 'allow_code'"),
        ("- synchbb", "- syncbb", "line 8: .*did you mean 'synchbb'"),
        ("[1, 3]", "[1, 0]", "line 9: .*representations=0"),
        ("baseline: synchbb", "baseline: dcte", "line 10: no algorithm"),
        ("y: nccc", "y: ncc", "line 11: .*did you mean 'nccc'"),
        ("seeds: 8", "seeds: many", "line 5: seeds"),
    ],
)
def test_a_bad_plan_is_refused_before_any_run(tmp_path, old, new, message):
    (tmp_path / "plan.yaml").write_text(PLAN.replace(old, new))
    with pytest.raises(InputError, match=f"plan.yaml: .*{message}"):
        Experiment(tmp_path / "plan.yaml", tmp_path / "out", None)


def test_two_experiments_cannot_share_a_folder(whole, tmp_path):
    first, second = (Experiment(whole / "plan.yaml", tmp_path, None) for _ in range(2))
    with first.opened(), pytest.raises(InputError, match="another experiment"), second.opened():
        pass


@pytest.mark.parametrize(
    ("objective", "other", "flagged"),
    [
        ("min", ("optimal", "6", "6"), True),
        ("min", ("infeasible", "", ""), True),
        ("min", ("feasible", "9", "5"), False),
        ("max", ("feasible", "3", "4"), True),
        ("max", ("feasible", "3", "8"), False),
    ],
)
def test_algorithms_that_disagree_are_flagged(objective, other, flagged):
    rows = [
        {"set": "s", "instance": "i", "label": "a", "objective": objective}
        | dict(zip(("status", "cost", "bound"), outcome, strict=True))
        for outcome in (("optimal", "5", "5"), other)
    ]
    assert bool(list(disagreements(rows))) == flagged


@pytest.mark.parametrize(("pairs", "t"), [(1, 12.706), (5, 2.262), (8, 2.131), (50, 1.984)])
def test_intervals_follow_students_table(pairs, t):
    mean, margin = mean_and_margin([{"x": "1"}, {"x": "3"}] * pairs, "x")
    assert (mean, margin) == (2, pytest.approx(t / (2 * pairs - 1) ** 0.5, rel=0.003))


@pytest.mark.parametrize("name", ["sbdd", "representations-random", "layers", "baselines"])
def test_the_papers_plans_are_sound(name, tmp_path):
    assert (
        len(Experiment(ROOT / "benchmarks" / "plans" / f"{name}.yaml", tmp_path, None).jobs) >= 400
    )


SLIP = "objective: min\ndomains: {d: {values: [0, 1]}}\nvariables: {a: {domain: d}}\nconstraint: {}"


def test_a_slip_fails_its_run_and_a_warning_is_given_once(tmp_path):
    (tmp_path / "p.yaml").write_text(SLIP)
    instances = "[p.yaml, {files: p.yaml, options: {as_written: true}}]"
    (tmp_path / "plan.yaml").write_text(f"instances: {instances}\nalgorithms: [dpop]\nseeds: 2")
    said = dcop("experiment", "plan.yaml", "-o", "out", "--jobs", 1, cwd=tmp_path).stderr
    rows = table(tmp_path / "out" / "runs.csv")
    assert [row["status"] for row in rows] == ["failed", "failed", "optimal", "optimal"]
    assert said.count("the key 'constraint' is unknown") == 2 + 1


def test_a_summary_never_mixes_two_releases(tmp_path):
    released = ROOT / "tests" / "released" / "1"
    runs = shutil.copytree(released / "experiment", tmp_path / "out") / "runs.csv"
    runs.write_text("".join(runs.read_text().splitlines(keepends=True)[:-1]))
    old = [row["id"] for row in table(runs)]
    for expected in ("its rows are from the release before 0.4.0", ""):
        done = dcop("experiment", released / "plan.yaml", "-o", "out", "--jobs", 1, cwd=tmp_path)
        assert (expected in done.stderr, bool(done.stderr)) == (True, bool(expected))
        assert "4 of 4 runs" in done.stdout
        assert [row["id"] for row in table(runs)][4:] == old
