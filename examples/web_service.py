"""A web service that streams improving solutions, and stops a run when its client leaves.

pip install starlette uvicorn
python examples/web_service.py
curl -N 'http://127.0.0.1:8000/solve/meetings?algorithm=synchbb'

A plan stays open, and is solved again from its last answer whenever it is changed:

curl -N 'http://127.0.0.1:8000/plans/meetings'    # its first line gives its id
curl http://127.0.0.1:8000/plans/ID/changes -d '{"forbid": {"review": 14}}'
"""

import json
import math
import secrets
from typing import Any

import anyio
import uvicorn
from pydantic import BaseModel, ConfigDict, ValidationError
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from dcop_runtime import DcopError, InputError, Problem, Run, load, start

# A fixed menu: a client must not get to choose a path on this machine.
PROBLEMS = {name: load(name) for name in ("meetings", "sbdd-walk")}
CHANGE_COST = 0.5


class SolutionStream:
    """A response of JSON lines: one for each improvement, and last the result."""

    def __init__(self, problem: Problem, algorithm: str | None) -> None:
        self.problem = problem
        self.algorithm = algorithm
        self.has_begun = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with anyio.create_task_group() as tasks:

            async def cancel_when_client_leaves() -> None:
                while (await receive())["type"] != "http.disconnect":
                    pass
                tasks.cancel_scope.cancel()  # which reaches every agent of the run

            tasks.start_soon(cancel_when_client_leaves)
            try:
                await self.stream(send)
            except DcopError as error:
                if self.has_begun:
                    raise
                await PlainTextResponse(str(error), status_code=400)(scope, receive, send)
            tasks.cancel_scope.cancel()

    async def stream(self, send: Send) -> None:
        async with start(self.problem, self.algorithm, timeout=60) as run:
            async for update in run:
                await self.send_line(send, update.model_dump_json(), more=True)
            await self.send_line(send, (await run.result()).model_dump_json(), more=False)

    async def send_line(self, send: Send, line: str, *, more: bool) -> None:
        if not self.has_begun:
            self.has_begun = True
            headers = [(b"content-type", b"application/x-ndjson")]
            await send({"type": "http.response.start", "status": 200, "headers": headers})
        await send({"type": "http.response.body", "body": f"{line}\n".encode(), "more_body": more})


class Change(BaseModel):
    model_config = ConfigDict(extra="forbid")

    remove_functions: list[str] = []
    remove_variables: list[str] = []
    forbid: dict[str, bool | int | float | str] = {}

    def applied_to(self, problem: Problem) -> Problem:
        """On a copy, so that a change that fails halfway leaves the plan as it was."""
        changed = problem.copy()
        for name in self.remove_functions:
            changed.remove_function(name)
        for name in self.remove_variables:
            changed.remove_variable(name)
        forbidden = math.inf if problem.objective == "min" else -math.inf
        for name, value in self.forbid.items():
            if name not in changed.variables or value not in changed.variables[name].domain:
                raise InputError(f"there is no variable {name!r} with the value {value!r}")
            costs = [forbidden if v == value else 0 for v in changed.variables[name].domain]
            changed.add_function(f"{name} is not {value!r}", [name], costs)
        return changed


class LivePlan(SolutionStream):
    """After each change, a stream of improvements and a result again."""

    def __init__(self, problem: Problem, algorithm: str | None) -> None:
        super().__init__(problem, algorithm)
        self.run: Run | None = None
        self.has_changed = anyio.Event()

    def change(self, change: Change) -> None:
        self.problem = change.applied_to(self.problem)
        self.has_changed.set()
        if self.run is not None:
            self.run.stop()

    async def stream(self, send: Send) -> None:
        PLANS[key := secrets.token_urlsafe(12)] = self
        try:
            await self.send_line(send, json.dumps({"plan": key}), more=True)
            plan: dict[str, Any] | None = None
            while True:
                self.has_changed = anyio.Event()
                plan = await self.solve_from(plan, send) or plan
                await self.has_changed.wait()
        finally:
            del PLANS[key]

    async def solve_from(self, plan: dict[str, Any] | None, send: Send) -> dict[str, Any] | None:
        plan = plan and {name: plan[name] for name in self.problem.variables}
        warm = {"start_from": plan, "change_cost": CHANGE_COST} if plan else {}
        async with start(self.problem, self.algorithm, timeout=60, **warm) as self.run:
            async for update in self.run:
                await self.send_line(send, update.model_dump_json(), more=True)
            result = await self.run.result()
        await self.send_line(send, result.model_dump_json(), more=True)
        return result.assignment


PLANS: dict[str, LivePlan] = {}


async def change_plan(request: Request) -> PlainTextResponse:
    body = await request.body()
    if (plan := PLANS.get(request.path_params["key"])) is None:
        return PlainTextResponse("no plan with that id is open", status_code=404)
    try:
        plan.change(Change.model_validate_json(body))
    except (DcopError, ValidationError) as error:
        return PlainTextResponse(str(error), status_code=400)
    return PlainTextResponse("the new plan follows in its stream", status_code=202)


async def solve(request: Request) -> SolutionStream | PlainTextResponse:
    problem = PROBLEMS.get(request.path_params["name"])
    if problem is None:
        return PlainTextResponse(f"try one of: {', '.join(PROBLEMS)}", status_code=404)
    kind = LivePlan if request.scope["path"].startswith("/plans/") else SolutionStream
    return kind(problem, request.query_params.get("algorithm"))


app = Starlette(
    routes=[
        Route("/solve/{name}", solve),
        Route("/plans/{name}", solve),
        Route("/plans/{key}/changes", change_plan, methods=["POST"]),
    ]
)

if __name__ == "__main__":
    uvicorn.run(app, host="127.0.0.1", port=8000)
