"""Real processes and real servers, some of which die."""

import json
import signal

import anyio
import pytest
from brokers import Cluster, SlowLink
from runs import ENDLESS, LASTING, ends, results, traces, wait_for

from dcop_runtime import Problem, generate, solve_sync, split
from dcop_runtime.trace_tools.checking import check
from dcop_runtime.trace_tools.replay import replay


def rejoin(launch, url, part="parts/party2.yaml"):
    return launch("join", part, "--nats", url, "--run", "a run.*", "--trace", "party2.jsonl")


def test_a_killed_party_comes_back_and_the_run_ends_on_the_optimum(tmp_path, broker, run, launch):
    processes = run(LASTING, "-a", "synchbb")
    wait_for(tmp_path, '"solution"')
    processes[2].kill()
    processes[2].communicate()
    text = (tmp_path / "parts" / "party2.yaml").read_text()
    (tmp_path / "other.yaml").write_text(text.replace("objective: min", "objective: min # new"))
    [(code, _, said)] = ends([rejoin(launch, broker.url, "other.yaml")])
    assert (code, "must come back with the same part" in said) == (1, True)
    processes[2] = rejoin(launch, broker.url)
    whole = results(processes)[0]
    assert (whole["status"], whole["cost"]) == ("optimal", solve_sync(LASTING).cost)
    assert "party 'party2' came back" in whole["remarks"][-1]
    assert check(traces(tmp_path)).messages == anyio.run(replay, traces(tmp_path)) > 0
    assert (tmp_path / "party1.jsonl.1").exists()


def test_a_party_lost_for_good_leaves_the_best_so_far(tmp_path, broker, run):
    processes = run(ENDLESS, "-a", "synchbb", "--silence", 2)
    wait_for(tmp_path, '"solution"')
    broker.wait_until_a_checkpoint_is_held()
    processes.pop(2).kill()
    ended = ends(processes)
    assert all(code == 1 and "party 'party2' is lost" in said for code, _, said in ended)
    whole, *own = (json.loads(printed) for _, printed, _ in ended)
    assert (whole["stopped_by"], whole["cost"]) == ("failed", ENDLESS.cost(whole["assignment"]))
    assert "could not be checked afresh" in whole["remarks"][0]
    assert all({} != each["assignment"].items() < whole["assignment"].items() for each in own)


def test_twins_are_refused_and_the_live_run_is_unharmed(tmp_path, broker, run, launch):
    processes = run(ENDLESS, "-a", "synchbb")
    wait_for(tmp_path, '"solution"')
    where = ("--nats", broker.url, "--run", "a run.*")
    [(code, _, said)] = ends([launch("join", "parts/party2.yaml", *where)])
    assert (code, "the party name 'party2' is used twice" in said) == (1, True)
    processes[0].send_signal(signal.SIGSTOP)  # so that it answers no probe
    [(code, _, said)] = ends([launch("coordinate", *where, "--parties", 3, "--silence", 2)])
    processes[0].send_signal(signal.SIGCONT)
    assert (code, "the run name 'a run.*' is used twice" in said) == (2, True)
    processes[0].terminate()
    assert {result["stopped_by"] for result in results(processes, code=143)} == {"cancelled"}


def test_a_run_survives_the_loss_of_a_clusters_node(tmp_path, launch):
    """`make soak` kills each node in turn."""
    with Cluster(tmp_path) as cluster:
        where = ("--nats", cluster.urls, "--run", "r")
        parts = split(LASTING, tmp_path / "parts", parties=3, private=False)
        joined = [launch("join", p, *where, "--trace", f"{p.stem}.jsonl") for p in parts]
        leader = launch("coordinate", *where, "--parties", 3, "--replicas", 3, "-a", "synchbb")
        wait_for(tmp_path, '"solution"')
        cluster.nodes[0].stop(kill=True)
        assert leader.poll() is None
        whole = results([leader, *joined])[0]
    assert (whole["status"], whole["cost"]) == ("optimal", solve_sync(LASTING).cost)
    assert check(traces(tmp_path)).messages == whole["metrics"]["messages"]


@pytest.mark.parametrize("slow", ["sender", "receiver"])
def test_a_large_table_crosses_a_slow_link(tmp_path, broker, launch, slow):
    """10^5 cells at 1 Mbit/s: it takes twice the silence. `make soak` sends 10^6 at 5."""
    problem = Problem()
    for number in range(6):
        problem.add_variable(f"x{number}", range(10), owner="sender" if number == 5 else "receiver")
    for name, function in generate("random", variables=6, density=1).functions.items():
        problem.add_function(name, function.scope, function.costs)
    where = ("--run", "r", "--silence", 4)
    with SlowLink(broker.port, 1_000_000) as link:
        joined = [
            launch("join", part, "--nats", link.url if part.stem == slow else broker.url, *where)
            for part in split(problem, tmp_path / "parts", private=False)
        ]
        leader = launch("coordinate", "--nats", broker.url, *where, "--parties", 2, "-a", "dpop")
        assert results([leader, *joined])[0]["cost"] == solve_sync(problem).cost
        assert link.bytes > 8 * 10**5
