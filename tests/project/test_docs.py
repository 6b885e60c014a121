"""The commands and the code in the docs work as written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from brokers import free_port
from helpers import ROOT

import dcop_runtime
from dcop_runtime.agents.registry import algorithm_names
from dcop_runtime.parties.part_files import load_part

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Installing has its own tests, and `make` is what runs this one.
SETS_UP = re.compile(r"^(make|pip|source) ", re.MULTILINE)


def blocks(language):
    return [
        pytest.param(code, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, code in enumerate(
            re.findall(f"```{language}\n(.*?)```", page.read_text(), re.S)
        )
        if not SETS_UP.search(code)
    ]


def succeeds(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": folder, "env": os.environ | {"PATH": path}, "timeout": 100}
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("code", blocks("sh"))
def test_shell(code, tmp_path):
    end_jobs = "trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n"
    succeeds(["bash", "-ec", end_jobs + code.replace("4222", str(free_port()))], tmp_path)


@pytest.mark.parametrize("code", blocks("python"))
def test_python(code, tmp_path):
    succeeds([sys.executable, "-c", code], tmp_path)


@pytest.mark.parametrize("code", blocks("yaml"))
def test_yaml(code, tmp_path):
    (path := tmp_path / "example.yaml").write_text(code)
    read = load_part(path).problem if code.startswith("party:") else dcop_runtime.load(path)
    assert read.functions


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_public_name_and_algorithm_is_documented():
    text = "".join(page.read_text() for page in PAGES)
    for name in dcop_runtime.__all__:
        assert getattr(dcop_runtime, name) is not None
        assert re.search(rf"`(await )?{name}\b", text), name
    assert all(f"`{name}`" in text for name in algorithm_names())
