"""Files as people and other tools write them: read, warned of, or refused for the real cause."""

import gzip
import io
import lzma
import math
import tarfile
import zipfile

import pytest
from helpers import all_costs, with_a_slip
from samples import MAXSAT, UAI

from dcop_runtime import DcopWarning, InputError, load

SCENARIO = """objective: min
domains:
  d:
    values: [R, G]
variables:
  a: {domain: d, owner: north}
constraints:
  toll:
    type: intention
    function: 3 * (a == a)
"""


def with_values(values):
    return SCENARIO.replace("[R, G]", values)


@pytest.mark.parametrize(
    ("values", "domain", "message"),
    [
        ("[(1, 2), (2, 3)]", ("(1", "2)", "(2", "3)"), "ends before its bracket"),
        ("[<1, 2>]", ("<1", "2>"), "ends before its bracket"),
        ("[1, 2, ..., 9]", (1, 2, "...", 9), "not a range"),
        ("[1-5, 7]", ("1-5", 7), "not a range"),
        ("[1-3, 7-9]", ("1-3", "7-9"), "not a range"),
        ("[R, G B]", ("R", "G B"), "commas go between"),
        ("[10, 20 30]", (10, "20 30"), "commas go between"),
        ("\n      - R, G, B", ("R, G, B",), "commas go between"),
        *(
            (f"[{text}]", (text,), "not a range")
            for text in ("1-5", "1 - 5", "1\u20135", "1...5", "1 to 5", "1:5", "a..e", "range(5)")
        ),
        *(
            (f"[{text}]", (text,), "commas go between")
            for text in ("R G B", "1 2 3", "R; G; B", "R|G", "red/green", "8:00 9:00")
        ),
    ],
)
def test_values_that_are_not_what_they_seem(read, values, domain, message):
    assert (
        with_a_slip(read, f"line [45]: .*{message}")(with_values(values)).variables["a"].domain
        == domain
    )


@pytest.mark.parametrize(
    ("values", "size"),
    [
        ("['(1, 2)', '(2, 3)']", 2),
        ("['R G B']", 1),
        ("[Paris, New York, Rio (RJ)]", 3),
        ("[8-10, 10-12]", 2),
        ("[9-17, closed]", 2),
        ("[2031-03-04]", 1),
        ("[8:30]", 1),
        ("[-1, 1e-5, 2.5]", 3),
        ("[room 1, room 2]", 2),
    ],
)
def test_labels_get_no_warning(read, values, size):
    assert len(read(with_values(values)).variables["a"].domain) == size


def test_pairs_whose_pieces_repeat_are_refused_for_their_commas(read):
    with pytest.raises(InputError, match=r"twice; the value '\(1' ends before its bracket"):
        read(with_values("[(1, 2), (1, 3)]"))


def test_a_range_among_the_values_of_cfn(read):
    assert with_a_slip(read, "line 1: '1-5' is text")("{{p <9} [x [1-5]] []}").variables[
        "x"
    ].domain == ("1-5",)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (SCENARIO + "    owner: nroth\n", 11),
        (SCENARIO + "distribution_hints:\n  must_host:\n    nroth: [toll]\n", 13),
        (
            '<instance><domain name="D">1</domain><variable name="a" domain="D" agent="north"/>\n'
            '<relation name="R">3:1</relation>\n'
            '<constraint name="toll" scope="a" reference="R" agent="nroth"/></instance>',
            3,
        ),
    ],
    ids=["owner", "must_host", "xcsp"],
)
def test_an_owner_that_is_a_near_miss(read, text, line):
    assert (
        with_a_slip(read, f"line {line}: constraint 'toll': .*mean 'north'")(text)
        .functions["toll"]
        .owner
        == "nroth"
    )


def bayes(rows):
    return f"BAYES\n2\n2 3\n1\n2 0 1\n6\n{rows}\n"


@pytest.mark.parametrize("row", ["0.5 0.3 0.1", "0.5 0.3 0.3", "0.333 0.333 0.324", "50 30 20"])
def test_a_row_of_probabilities_that_does_not_add_up(read, row):
    with pytest.warns(DcopWarning, match="line 6: function 0: in a BAYES table"):
        costs = all_costs(read(bayes(f"1 0 0 {row}")))
    assert costs[3:] == pytest.approx([-math.log(float(p)) for p in row.split()])


def test_rounded_probabilities_and_markov_tables_get_no_warning(read):
    assert read(bayes("0.33 0.33 0.33 1 0 0")).functions
    assert read(bayes("-1.1 -1.1 -1.1 0 -inf -inf"), "model.LG").functions
    assert read(bayes("1 2 3 4 5 6").replace("BAYES", "MARKOV")).functions


@pytest.mark.parametrize("model", ["m.uai", "m.uai.gz", "m.uai.lzma"])
@pytest.mark.parametrize("evidence", ["m.evid", "m.evid.gz", "m.uai.evid.xz"])
def test_evidence_by_another_name_is_applied(read, tmp_path, model, evidence):
    (tmp_path / evidence).write_text("1 0 1")
    with pytest.warns(DcopWarning, match=f"the evidence in {evidence} fixes 1"):
        assert read(UAI, model).functions["evidence_0"].costs.forbidden.tolist()[:2] == [
            True,
            False,
        ]


@pytest.mark.parametrize("evidence", ["", " \r\n", "\ufeff", "# none\n", "0"])
def test_empty_evidence_fixes_nothing(read, tmp_path, evidence):
    (tmp_path / "m.uai.evid").write_text(evidence, encoding="utf-8")
    assert all_costs(read(UAI, "m.uai")) == all_costs(read(UAI))


@pytest.mark.parametrize("joined", [1, 2, 3, 99])
@pytest.mark.parametrize("kind", ["MARKOV", "markov"])
def test_line_ends_mean_nothing_in_uai(read, kind, joined):
    text = UAI.replace("MARKOV", kind).replace("\n", " ", joined)
    assert all_costs(read(text)) == all_costs(read(UAI))


def test_a_wcsp_file_may_have_the_name_of_a_model(read):
    assert all_costs(read("MARKOV 1 2 1 9\n2\n1 0 0 1\n1 4\n")) == [0, 4]


@pytest.mark.parametrize("header", ["", "c weights\n", "p wcnf 2 3 9.5\n"])
def test_decimal_weights(read, header):
    assert all_costs(read(f"{header}2.5 1 2 0\n.25 -1 0\n1e-1 -2 0\n")) == [2.5, 0.1, 0.25, 0.35]


@pytest.mark.parametrize("preset", [0, 6])
def test_lzma(read, preset):
    packed = lzma.compress(MAXSAT.encode(), lzma.FORMAT_ALONE, preset=preset)
    assert all_costs(read(packed)) == all_costs(read(MAXSAT))
    with pytest.raises(InputError, match="compressed data is damaged"):
        read(packed[:-9])


@pytest.mark.parametrize(
    ("function", "costs"),
    [
        ("[x y] 6 [v1 b 1 v0 a 4]", [4, 6, 6, 1]),
        ("[x] wamong [hard 3 [v1] 1 1]", [3, 3, 0, 0]),
        ("[x y] knapsackv [2 [[x v1 1] [y a 1]]]", [math.inf, math.inf, 0, math.inf]),
    ],
)
def test_cfn_calls_numbered_values_v0_and_v1(read, function, costs):
    text = f"[[p <9] [x 2 y [a b]] [[{function}]]]"
    assert all_costs(read(text)) == costs
    with pytest.raises(InputError, match="the value 'v2' is not in"):
        read(text.replace("v1", "v2"))


def archives():
    zipped, tarred = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive:
        archive.writestr(zipfile.ZipInfo("p.yaml"), SCENARIO)
    with tarfile.open(fileobj=tarred, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("p.yaml"))
    return [(zipped.getvalue(), r"a \.zip file"), (tarred.getvalue(), r"a \.tar file")]


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        *archives(),
        (b"\x28\xb5\x2f\xfd\x24\x00", r"a \.zst file"),
        (gzip.compress(gzip.compress(b"p cnf 1 0")), r"a \.gz file"),
        (b"\x80\x04K\x00.", "not text"),
        (b"\x7fELF\x02\x01\x01\x00", r"(not text|a \.elf file)"),
        ('{\n "nodes": [{"id": "a"}]\n}', "JSON, but neither CFN"),
        ('{"variables": ["a"], "objective": "min"}', "JSON, but neither CFN"),
        ("[[0, 1], [1, 0]]", "JSON, but neither CFN"),
        ('{"event": "send"}\n{"event": "note"}\n', "JSON, but neither CFN"),
        ("<graphml><node/></graphml>", "XML with the root 'graphml'"),
        ("var 1..3: x;\nsolve satisfy;\n", "FlatZinc"),
        ("p qubo 0 2 2 1\n", "a QUBO"),
    ],
    ids=range(13),
)
def test_another_kind_of_file_is_refused_by_name(read, content, kind):
    with pytest.raises(InputError, match=f"it is {kind}.*the formats are yaml, xcsp"):
        read(content)


def test_a_scenario_may_be_json_in_several_files(tmp_path):
    first, second = tmp_path / "first.json", tmp_path / "second.json"
    first.write_text('{"objective": "min", "domains": {"d": {"values": [1]}}, "constraints": {}}')
    second.write_text('{"variables": {"a": {"domain": "d"}}}')
    assert list(load(first, second).variables) == ["a"]


@pytest.mark.parametrize("space", ["\xa0", "\u2009", "\u202f", "\u3000"])
@pytest.mark.parametrize(
    ("before", "line"), [("objective:", 1), ("values:", 4), ("{domain:", 6), ("type:", 9)]
)
def test_an_odd_space_after_a_key_is_named(read, before, line, space):
    with pytest.raises(InputError, match=rf"line {line}: it has the .*space U\+{ord(space):04X}"):
        read(SCENARIO.replace(f"{before} ", before + space))


def test_an_odd_space_that_becomes_part_of_a_value(read):
    assert with_a_slip(read, "line 4: the no-break space U.00A0 is part")(
        with_values("[1,\xa02]")
    ).variables["a"].domain == (1, "\xa02")
    assert read(with_values("[New\xa0York, Rome]")).variables["a"].domain[0] == "New\xa0York"


def test_a_cost_past_64_bits_does_not_wrap(read):
    rows = "".join(f"{value} {2**64 + 5 if value == 3 else 1}\n" for value in range(9))
    assert all_costs(read(f"p 1 9 1 100\n9\n1 0 0 9\n{rows}"))[2:5] == [1, math.inf, 1]
