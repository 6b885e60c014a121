import json
import os
import runpy
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, dcop

from dcop_runtime import InputError, check_algorithm, load, register, solve_sync
from dcop_runtime.agents import registry

EXAMPLE = ROOT / "examples" / "tree_search"
TreeSearch = runpy.run_path(EXAMPLE / "tree_search.py")["TreeSearch"]


def test_the_example_is_correct():
    check_algorithm(TreeSearch)


def test_the_checker_names_the_seed_that_fails():
    class Hasty(TreeSearch):
        algorithm = "hasty"

        def costs_given(self, others):
            return super().costs_given(others)[:2]

    with pytest.raises(
        AssertionError, match=r"hasty fails with seed (\d+).*seeds=\[\1\]"
    ) as caught:
        check_algorithm(Hasty)
    seed = int(str(caught.value).rpartition("[")[2].rstrip("]."))
    check_algorithm(Hasty, seeds=range(seed))


def test_registering_by_a_call(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    assert solve_sync(load("meetings"), register(TreeSearch).algorithm).cost == 4.5
    with pytest.raises(InputError, match="built-in"):
        register(type("Dsa", (TreeSearch,), {}))


def test_the_example_runs_from_the_command_line_by_its_entry_point(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path / "source")
    offline = ["--no-index", "--no-build-isolation", "--target", tmp_path / "site"]
    install = [sys.executable, "-m", "pip", "install", *offline, tmp_path / "source"]
    subprocess.run(install, check=True, capture_output=True)
    there = {"env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}, "cwd": tmp_path}
    done = dcop("solve", "meetings", "-a", "tree-search", "--json", "--trace", "t.jsonl", **there)
    assert json.loads(done.stdout)["status"] == "optimal"
    assert dcop("trace", "replay", "t.jsonl", **there).returncode == 0
    assert "tree-search  (guarantee: optimal)" in dcop("algorithms", **there).stdout
