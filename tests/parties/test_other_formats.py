import re

import pytest
from private_runs import run_parts
from samples import OPB

from dcop_runtime import split
from dcop_runtime.scenarios.formats.integers import factors


@pytest.mark.parametrize("private", [False, True])
async def test_a_model_with_helpers_runs_across_parties(
    read, tmp_path, broker, monkeypatch, private
):
    monkeypatch.setattr(factors, "_MOST_CELLS", 1)
    text = re.sub(r"x(\d)", lambda found: "ab"[found[1] > "2"] + "_" + found[1], OPB)
    files = split(read(text, owners="(.)_"), tmp_path / "parts", private=private, accept_leaks=True)
    assert (await run_parts(broker.url, files, "market"))[0].cost == 14
