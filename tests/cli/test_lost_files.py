"""No command ruins a file: not by mistake, not when it is refused, and not on a full disk."""

import os
import resource
import stat
import subprocess
import time
from contextlib import closing

import pytest
from brokers import Server
from forks import Fork
from helpers import DCOP, dcop
from runs import ENDLESS
from samples import LP

from dcop_runtime import InputError, load, save, solve_sync, split
from dcop_runtime.parties.private.keys import generate_key

NOWHERE = "--nats", "nats://127.0.0.1:1", "--run", "r", "--wait", 0.2


@pytest.fixture
def folder(tmp_path):
    save(load("meetings"), tmp_path / "p.yaml")
    split(load("meetings"), tmp_path, private=False)
    generate_key(tmp_path / "a.key")
    for name in ("old.jsonl", "old.csv", "other.yaml", "ca.pem"):
        (tmp_path / name).write_text("name: precious\n")
    (tmp_path / "start.json").write_text("{}")
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


OUTPUTS = "--trace", "old.jsonl", "--progress", "old.csv"
LEAD = "coordinate", "--parties", 3, *NOWHERE


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("solve", "p.yaml", "--trace", "a.key"), "secret key"),
        (("solve", "--trace", "other.yaml", "p.yaml"), "named like a problem"),
        (("solve", "p.yaml", "--progress", "a.key"), "secret key"),
        (("trace", "export", "old.jsonl", "-o", "a.key"), "secret key"),
        (("join", "design.yaml", "--key", "a.key", "--trace", "a.key", *NOWHERE), "the input"),
        (
            (
                "join",
                "design.yaml",
                "--start-from",
                "start.json",
                "--trace",
                "start.json",
                *NOWHERE,
            ),
            "the input",
        ),
        ((*LEAD, "--key", "a.key", "--progress", "a.key"), "the input"),
        ((*LEAD, "--public-keys", "other.yaml", "--trace", "other.yaml"), "the input"),
        ((*LEAD, "--tls-ca", "ca.pem", "--trace", "ca.pem"), "the input"),
        (("solve", "p.yaml", "--trace", "new", "--progress", "new"), "two outputs"),
        (("solve", "p.yaml", "-a", "nothing", *OUTPUTS), "nothing"),
        (
            ("solve", "p.yaml", "--trace", "no/t.jsonl", "--progress", "old.csv"),
            "cannot be written",
        ),
        ((*LEAD, "--schedule", "cycles", *OUTPUTS), "only the live schedule"),
        ((*LEAD, *OUTPUTS), "no NATS broker answered"),
        (("join", "design.yaml", "--trace", "old.jsonl", *NOWHERE), "no NATS broker answered"),
        (("convert", "p.yaml", "other.yaml"), "it exists; --force"),
        (("convert", "p.yaml", "p.yaml", "--force"), "the input"),
        (("split", "p.yaml", "--plain", "-o", "."), "it exists; --force"),
    ],
)
def test_a_command_that_is_refused_changes_no_file(folder, words, cause):
    before, done = contents(folder), dcop(*words, cwd=folder)
    assert (bool(done.returncode), cause in done.stderr) == (True, True), done.stderr
    assert contents(folder) == before


def test_a_trace_in_python_replaces_none_of_its_problems_files(folder):
    problem = load(folder / "p.yaml", folder / "other.yaml")
    with pytest.raises(InputError, match="overwrite the input"):
        solve_sync(problem, trace=folder / "other.yaml")


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_file_that_is_replaced_keeps_its_permissions(folder, mode):
    names = "other.yaml", "old.jsonl", "old.csv"
    for name in names:
        (folder / name).chmod(mode)
    assert dcop("convert", "p.yaml", "other.yaml", "--force", cwd=folder).returncode == 0
    assert dcop("solve", "p.yaml", *OUTPUTS, cwd=folder).returncode == 0
    for path in map(folder.joinpath, names):
        assert (stat.S_IMODE(path.stat().st_mode), "precious" in path.read_text()) == (mode, False)


def once_written(*paths):
    for _ in range(3000):
        if all(path.exists() and path.read_bytes().count(b"\n") > 1 for path in paths):
            return [path.read_bytes()[:200] for path in paths]
        time.sleep(0.02)
    raise AssertionError(f"{paths} were not written")


def test_a_second_copy_of_a_solve_is_refused(tmp_path):
    save(ENDLESS, tmp_path / "p.yaml")
    words, paths = ("solve", "p.yaml", "-a", "synchbb", *OUTPUTS), OUTPUTS[1::2]
    with closing(Fork(words, tmp_path, slowly=True)):
        before = once_written(*map(tmp_path.joinpath, paths))
        second = dcop(*words, cwd=tmp_path)
        assert (second.returncode, "another run is writing it" in second.stderr) == (2, True)
        assert all(map(bytes.startswith, once_written(*map(tmp_path.joinpath, paths)), before))


def test_second_copies_of_a_coordinator_and_a_party_leave_the_first_ones_files(tmp_path):
    [part] = split(ENDLESS, tmp_path, parties=1, private=False)
    server, paths = Server(tmp_path).start(), [tmp_path / "c.csv", tmp_path / "p.jsonl"]
    where = "--nats", server.url, "--run", "r"
    lead = "coordinate", *where, "--parties", 1, "-a", "synchbb", "--progress", "c.csv"
    host = "join", part, *where, "--trace", "p.jsonl"
    try:
        with closing(Fork(lead, tmp_path)), closing(Fork(host, tmp_path, slowly=True)):
            before = once_written(*paths)
            assert [dcop(*words, cwd=tmp_path).returncode for words in (lead, host)] == [2, 1]
            assert all(map(bytes.startswith, once_written(*paths), before))
            assert not list(tmp_path.glob("*.1"))
    finally:
        server.stop(kill=True)


def with_room_for(size, *words, **options):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    return subprocess.run([*DCOP, *words], preexec_fn=limit, stderr=subprocess.PIPE, **options)


@pytest.mark.parametrize(
    "words",
    [
        ("solve", "p.yaml", "--json"),
        ("inspect", "m.lp"),
        ("keygen", "-o", "new.key"),
        ("convert", "p.yaml", "other.yaml", "--force"),
        ("split", "p.yaml", "--plain", "--force", "-o", "."),
    ],
)
def test_a_full_disk_gives_one_error_and_leaves_the_files(folder, tmp_path_factory, words):
    (folder / "m.lp").write_text(LP)
    before, environment = contents(folder), os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    with (tmp_path_factory.mktemp("output") / "out").open("w") as output:
        done = with_room_for(8, *words, cwd=folder, stdout=output, text=True, env=environment)
    said = [line for line in done.stderr.splitlines() if not line.startswith("note: ")]
    assert (bool(done.returncode), len(said), said[0][:7]) == (True, 1, "error: "), done.stderr
    assert contents(folder) == before


def test_an_input_that_the_shell_has_redirected_is_not_overwritten(folder):
    text = (path := (folder / "p.yaml").rename(folder / "p")).read_text()
    with path.open() as file:
        words = [*DCOP, "solve", "-", "--progress", path]
        done = subprocess.run(words, stdin=file, capture_output=True, text=True)
    assert "overwrite the input" in done.stderr
    assert path.read_text() == text
