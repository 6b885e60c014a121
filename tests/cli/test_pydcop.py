import csv
import json

import pytest
from helpers import dcop

from dcop_runtime import generate, load, save, solve_sync
from dcop_runtime.runtime.channel import Port

KEYS = {"status", "assignment", "cost", "violation", "time", "cycle", "agt_metrics"}
KEYS |= {"msg_count", "msg_size"}
TRIANGLE = """objective: min
domains: {d: {values: [R, G]}}
variables: {x: {domain: d}, y: {domain: d}, z: {domain: d}, w: {domain: d, cost_function: 2}}
constraints:
  xy: {type: intention, function: COST if x == y else 1}
  yz: {type: intention, function: COST if y == z else 1}
  xz: {type: intention, function: COST if x == z else 1}
"""


@pytest.fixture
def pydcop(tmp_path):
    save(generate("random", variables=7, values=4, density=0.5), tmp_path / "p.yaml")

    def run(line, code=0):
        done = dcop("pydcop", *line.split(), cwd=tmp_path)
        assert done.returncode == code, done.stderr
        return json.loads(done.stdout or "null"), done.stderr

    return run


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_result_has_pydcops_keys_and_counts_between_owners(pydcop, tmp_path):
    problem = load(tmp_path / "p.yaml")
    first, *others = problem.variables
    (tmp_path / "d.yaml").write_text(f"distribution: {{a: [{first}], b: {others}}}")
    result, said = pydcop("-v 2 --output out.json solve -a syncbb -d d.yaml p.yaml")
    ours = solve_sync(load(tmp_path / "p.yaml", tmp_path / "d.yaml"), "synchbb")
    assert (result.keys(), result["status"], result["violation"]) == (KEYS, "FINISHED", 0)
    assert result["cost"] == ours.cost == problem.cost(result["assignment"])
    assert result["msg_count"] == ours.metrics.messages_between_owners > 0
    sizes = [sum(result["agt_metrics"][owner]["size_ext_msg"].values()) for owner in "ab"]
    assert sum(sizes) == result["msg_size"] > result["msg_count"]
    assert json.loads((tmp_path / "out.json").read_text()) == result
    assert said == "warning: ignored --verbose, which has no meaning here\n"


@pytest.mark.parametrize(
    ("agents", "option", "hosted"),
    [
        ("[a, b, c, d, e]", "", {"a": "x", "b": "y", "c": "z", "d": "w", "e": ""}),
        (
            "{b: {capacity: 9}, a: , x: , c: }",
            "-d oneagent",
            {"b": "y", "a": "z", "x": "x", "c": "w"},
        ),
        ("[a, b]\ndistribution_hints: {must_host: {a: [w]}}", "-d adhoc", {"a": "wy", "b": "xz"}),
        ("[a, b, c]", "-d d.yaml", {"a": "", "b": "wxy", "c": "z"}),
        ("[]", "", {"x": "x", "y": "y", "z": "z", "w": "w"}),
    ],
)
def test_metrics_are_by_the_files_agents(pydcop, tmp_path, agents, option, hosted):
    (tmp_path / "t.yaml").write_text(TRIANGLE.replace("COST", "5"))
    (tmp_path / "a.yaml").write_text(f"agents: {agents}")
    (tmp_path / "d.yaml").write_text("distribution: {b: [w, x, y], c: [z]}")
    result, _ = pydcop(f"solve -a dsa -p stop_cycle:2 {option} t.yaml a.yaml")
    metrics = result["agt_metrics"]
    assert {agent: "".join(each["cycles"]) for agent, each in metrics.items()} == hosted
    counts = {name: n for each in metrics.values() for name, n in each["count_ext_msg"].items()}
    assert counts.keys() == set("xyz")  # w has no neighbour to send to
    assert sum(counts.values()) == result["msg_count"]


def test_an_algorithm_without_cycles_has_no_row_for_one(pydcop, tmp_path):
    pydcop("solve -a dpop -c cycle_change --run_metrics run.csv p.yaml")
    assert [row["status"] for row in rows(tmp_path / "run.csv")] == ["FINISHED"]


def test_a_row_for_each_cycle(pydcop, tmp_path):
    line = "solve --algo mgm --algo_params stop_cycle:20 --collect_on cycle_change p.yaml"
    for _ in range(2):
        result, _ = pydcop(f"{line} --run_metric new/run.csv --end_metrics end.csv")
    *course, last = rows(tmp_path / "new" / "run.csv")
    assert ",".join(last) == "cycle,time,cost,violation,msg_count,msg_size,status"
    assert [int(row["cycle"]) for row in course] == list(range(1, 21))
    assert (last["cycle"], last["status"]) == ("20", "FINISHED")
    costs = [int(row["cost"]) for row in course]
    assert costs == sorted(costs, reverse=True)  # MGM never worsens
    assert costs[0] > costs[-1] == result["cost"]
    assert [row["status"] for row in rows(tmp_path / "end.csv")] == ["FINISHED"] * 2


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("mgm2 -p threshold:0.3 -p favor:no", {"probability": 0.3}),
        ("gdba", {"manner": "additive", "violation": "non-zero", "scope": "cell"}),
        ("gdba -p modifier:M -p violation:NM -p increase_mode:R", {"scope": "column"}),
    ],
)
def test_mgm2_and_gdba_take_pydcops_parameters(pydcop, tmp_path, theirs, ours):
    result, _ = pydcop(f"solve -a {theirs} -p stop_cycle:30 p.yaml")
    params = {"cycles": 30, **ours}
    same = solve_sync(load(tmp_path / "p.yaml"), theirs.split()[0], params=params, sizes=True)
    assert (result["cycle"], result["assignment"]) == (30, same.assignment)
    assert result["msg_size"] == same.metrics.message_bytes


def test_a_local_search_runs_until_the_timeout(pydcop, tmp_path):
    result, _ = pydcop("-t 1 solve -a maxsum -c period --period 0.2 --run_metrics r.csv p.yaml")
    assert result["status"] == "TIMEOUT"
    assert result["cost"] == load(tmp_path / "p.yaml").cost(result["assignment"])
    assert 2 <= len(rows(tmp_path / "r.csv")) <= 8


@pytest.mark.parametrize(("cost", "option"), [("inf", ""), ("10000", "-i 10000")])
def test_violations_are_counted_apart_from_the_cost(pydcop, tmp_path, cost, option):
    (tmp_path / "t.yaml").write_text(TRIANGLE.replace("COST", cost))
    result, _ = pydcop(f"solve -a mgm -p stop_cycle:9 {option} t.yaml")
    assert (result["cost"], result["violation"], len(result["assignment"])) == (4, 1, 4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("graph p.yaml", "the nearest is `dcop inspect`"),
        ("solve -a mixeddsa p.yaml", "the nearest is dsa"),
        ("solve -a dsa -p variant=A p.yaml", "name:value"),
        ("solve -a dsa --period 2 p.yaml", "--collect_on period"),
        ("--output p.yaml solve -a dpop p.yaml", "would overwrite the input"),
    ],
)
def test_refusals(pydcop, line, message):
    assert message in pydcop(line, code=2)[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve -a dpop -d one_agent p.yaml", "'one_agent' is no method and no file; did you mean"),
        ("solve -a dpop -d gone.yaml p.yaml", "'gone.yaml' is no method and no file"),
        ("solve -a dpop gone.yaml", "gone.yaml: there is no such file"),
        ("solve -a dpop p.yaml gone.yaml", "gone.yaml: there is no such file"),
        ("solve -a dpop bad.yaml", "sideways"),
        ("solve -a dpop --end_metrics p.yaml/end.csv p.yaml", "cannot be written"),
        ("--output gone/out.json solve -a dpop p.yaml", "cannot be written"),
    ],
)
def test_a_bad_file_exits_1(pydcop, tmp_path, line, message):
    (tmp_path / "bad.yaml").write_text("objective: sideways")
    assert message in pydcop(line, code=1)[1]


def test_sizes_are_those_on_the_wire_and_change_no_count(monkeypatch):
    problem, sent, send = load("meetings"), [], Port.send
    plain = solve_sync(problem, "dpop").metrics

    def spy(port, receivers, message):
        receivers = list(receivers)
        sent.extend([message.model_dump_json().encode()] * len(receivers))
        send(port, receivers, message)

    monkeypatch.setattr(Port, "send", spy)
    sized = solve_sync(problem, "dpop", sizes=True).metrics
    assert (plain.message_bytes, plain.nccc, plain.messages) == (None, sized.nccc, len(sent))
    assert sized.message_bytes == sum(map(len, sent))


@pytest.mark.parametrize(
    ("options", "ignored"),
    [
        ("adsa -p period:0.1 -p variant:C -p stop_cycle:20", "period"),
        ("amaxsum -p noise:0.1 -p stop_cycle:20", "noise"),
        ("dba -p infinity:10000 -p max_distance:3", "max_distance"),
    ],
)
def test_the_asynchronous_searches_and_dba(pydcop, tmp_path, options, ignored):
    text = TRIANGLE.replace("COST", "10000").replace("else 1", "else 0").replace("G]", "G, B]")
    (tmp_path / "t.yaml").write_text(text)
    result, said = pydcop(f"-t 30 solve -a {options} t.yaml")
    assert result["status"] == "FINISHED"
    assert result["cost"] == load(tmp_path / "t.yaml").cost(result["assignment"]) == 2
    assert f"ignored the parameter {ignored}" in said
