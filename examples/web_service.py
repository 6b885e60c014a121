"""A web service that streams improving solutions, and stops a run when its client leaves.

pip install starlette uvicorn
python examples/web_service.py
curl -N 'http://127.0.0.1:8000/solve/meetings?algorithm=synchbb'
"""

import anyio
import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from dcop_runtime import DcopError, Problem, load, start

# A fixed menu: a client must not get to choose a path on this machine.
PROBLEMS = {name: load(name) for name in ("meetings", "sbdd-walk")}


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


async def solve(request: Request) -> SolutionStream | PlainTextResponse:
    problem = PROBLEMS.get(request.path_params["name"])
    if problem is None:
        return PlainTextResponse(f"try one of: {', '.join(PROBLEMS)}", status_code=404)
    return SolutionStream(problem, request.query_params.get("algorithm"))


app = Starlette(routes=[Route("/solve/{name}", solve)])

if __name__ == "__main__":
    uvicorn.run(app, host="127.0.0.1", port=8000)
