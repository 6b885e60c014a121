import pytest
from overbooked import chargers
from private_runs import run_parts

from dcop_runtime import split


@pytest.mark.parametrize("private", [False, True])
async def test_parties_prove_that_they_are_overbooked(tmp_path, broker, private):
    parts = split(chargers(), tmp_path, private=private, accept_leaks=True)
    # With no price rounds of the usual kind, only the proof without costs can show it.
    results = await run_parts(broker.url, parts, "market", params={"cycles": 40, "price_cycles": 0})
    assert [result.status for result in results] == ["infeasible"] * 4
