"""Stalls and reaction times are measured in benchmarks/embedding.py."""

import json
import runpy
import threading

import anyio
import anyio.lowlevel
import pytest
from helpers import ROOT, also_on_trio, binary_problem

from dcop_runtime import InputError, Message, RunError, load, solve, solve_sync, start
from dcop_runtime.runtime.agent import Agent
from dcop_runtime.scenarios.generators.textbook import random_problem

ENDLESS = random_problem(variables=30, density=0.5)


def our_tasks():
    return [task.name for task in anyio.get_running_tasks() if task.name.startswith("dcop ")]


@also_on_trio
async def test_several_solves_share_one_loop():
    results = []

    async def one(name, algorithm):
        results.append((name, (await solve(load(name), algorithm)).cost))

    async with start(ENDLESS, "synchbb"), anyio.create_task_group() as tasks:
        for algorithm in ("synchbb", "dcte"):
            tasks.start_soon(one, "meetings", algorithm)
            tasks.start_soon(one, "sbdd-walk", algorithm)
    assert sorted(results) == [("meetings", 4.5)] * 2 + [("sbdd-walk", 5)] * 2
    assert our_tasks() == []


@also_on_trio
async def test_updates_improve_and_a_stop_keeps_the_best(schedule):
    async with start(ENDLESS, "synchbb", schedule=schedule) as run:
        costs = []
        async for update in run:
            if update.cost is not None:
                assert ENDLESS.cost(update.assignment) == update.cost
                costs.append(update.cost)
            if len(costs) == 3:
                assert len(our_tasks()) == 31
                run.stop()
        result = await run.result()
    assert costs == sorted(set(costs), reverse=True)
    assert (result.status, result.stopped_by, result.cost) == ("feasible", "cancelled", costs[-1])
    assert our_tasks() == []


@also_on_trio
async def test_the_last_update_is_the_result():
    async with start(load("meetings"), "dcte") as run:
        updates = [update async for update in run]
    assert (updates[-1].cost, updates[-1].bound) == (4.5, 4.5)


@also_on_trio
@pytest.mark.parametrize("timeout", [0, 0.2])
async def test_a_timeout_is_a_result(timeout):
    result = await solve(ENDLESS, "synchbb", timeout=timeout)
    assert (result.stopped_by, our_tasks()) == ("timeout", [])


@also_on_trio
async def test_the_hosts_cancellation_reaches_work_in_a_thread():
    working, stopped = threading.Event(), threading.Event()

    class Busy(Agent):
        async def run(self):
            await self.compute(self.work)

        def work(self, meter):
            working.set()
            try:
                while True:
                    meter.checkpoint()
            finally:
                stopped.set()

    async with anyio.create_task_group() as tasks:
        tasks.start_soon(solve, binary_problem("a"), Busy)
        while not working.is_set():
            await anyio.lowlevel.checkpoint()
        tasks.cancel_scope.cancel()
    assert await anyio.to_thread.run_sync(stopped.wait, 60)
    assert our_tasks() == []


class Faulty(Agent):
    async def run(self):
        if self.name == "b":
            raise KeyError("oops")
        await anyio.sleep_forever()


@also_on_trio
async def test_an_agents_error_reaches_the_caller(tmp_path):
    with pytest.raises(RunError, match="agent 'b' failed: KeyError") as caught:
        await solve(binary_problem("ab"), Faulty, trace=tmp_path / "trace.jsonl")
    assert isinstance(caught.value.__cause__, KeyError)
    assert our_tasks() == []


@also_on_trio
async def test_errors_leave_a_start_block_unwrapped():
    with pytest.raises(ZeroDivisionError):
        async with start(ENDLESS, "synchbb"):
            raise ZeroDivisionError
    with pytest.raises(InputError, match="did you mean 'synchbb'"):
        async with start(ENDLESS, "syncbb"):
            pass


@also_on_trio
async def test_solve_sync_works_inside_a_running_loop():
    assert solve_sync(load("meetings")).cost == 4.5


async def request(name, leave_after):
    """Call the example service, and leave after that many lines."""
    service = runpy.run_path(ROOT / "examples" / "web_service.py")
    service["PROBLEMS"]["endless"] = ENDLESS
    lines, gone = [], anyio.Event()

    async def receive():
        await gone.wait()
        return {"type": "http.disconnect"}

    async def send(message):
        if "body" in message:
            lines.append(json.loads(message["body"]))
        if len(lines) == leave_after:
            gone.set()

    scope = {"type": "http", "method": "GET", "path": f"/solve/{name}", "headers": []}
    await service["app"](scope | {"query_string": b"algorithm=synchbb"}, receive, send)
    return lines


@also_on_trio
async def test_the_web_example_takes_a_change_and_streams_the_new_plan():
    app = runpy.run_path(ROOT / "examples" / "web_service.py")["app"]
    lines, results, statuses, gone = [], [], [], anyio.Event()

    def scope(method, path):
        return {"type": "http", "method": method, "path": path, "headers": [], "query_string": b""}

    async def post(change):
        async def body():
            return {"type": "http.request", "body": json.dumps(change).encode()}

        async def answered(message):
            statuses.extend([message["status"]] if "status" in message else [])

        await app(scope("POST", f"/plans/{lines[0]['plan']}/changes"), body, answered)

    async def receive():
        await gone.wait()
        return {"type": "http.disconnect"}

    async def send(message):
        lines.extend([json.loads(message["body"])] if "body" in message else [])
        if lines and "status" in lines[-1]:
            results.append(lines[-1])
            if len(results) == 2:
                gone.set()
                return
            await post({"remove_functions": ["shared_room"], "forbid": {"review": 3}})
            await post({"forbid": {"review": results[0]["assignment"]["review"]}})

    await app(scope("GET", "/plans/meetings"), receive, send)
    assert statuses == [400, 202]
    assert (results[1]["status"], "review" in results[1]["moved"]) == ("optimal", True)


@also_on_trio
async def test_the_web_example_streams_to_the_end():
    lines = await request("meetings", leave_after=None)
    assert len(lines) > 2
    assert (lines[-1]["status"], lines[-1]["cost"]) == ("optimal", 4.5)


@also_on_trio
async def test_the_web_example_cancels_when_its_client_leaves():
    lines = await request("endless", leave_after=2)
    assert "status" not in lines[-1]
    assert our_tasks() == []


async def test_the_host_may_ask_whether_all_tasks_are_blocked():
    began = {name: anyio.Event() for name in "ab"}

    class Waits(Agent):
        async def run(self):
            began[self.name].set()
            await (self.receive() if self.name == "a" else anyio.sleep_forever())

    async with start(binary_problem("ab", ab=[[0, 1], [1, 0]]), Waits) as run:
        for event in began.values():
            await event.wait()
        await anyio.wait_all_tasks_blocked()
        run.stop()
        assert (await run.result()).stopped_by == "cancelled"


@also_on_trio
async def test_an_agent_may_give_up_waiting():
    has_given_up = anyio.Event()

    class Nudge(Message):
        pass

    class Impatient(Agent):
        async def run(self):
            if self.name == "a":
                with anyio.move_on_after(0.05):
                    await self.receive()
                self.send("b", Nudge())
                has_given_up.set()
            else:
                await has_given_up.wait()
                await self.receive()
            self.report.value(0)

    result = await solve(binary_problem("ab", ab=[[3, 1], [1, 0]]), Impatient, schedule="cycles")
    assert (result.cost, result.metrics.messages) == (3, 1)
