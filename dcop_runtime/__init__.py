"""An asyncio runtime for distributed constraint optimisation.

What `__all__` names is public. Each name is imported when first used, so that the command
line starts without numpy.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from dcop_runtime.version import __version__ as __version__

if TYPE_CHECKING:
    from dcop_runtime.api import Run, solve, solve_sync, start
    from dcop_runtime.model.costs import INF
    from dcop_runtime.model.errors import DcopError, DcopWarning, InputError, RunError
    from dcop_runtime.model.problem import Problem
    from dcop_runtime.parties.calls import coordinate, join
    from dcop_runtime.protocols.base import Assignment, Cost, Message
    from dcop_runtime.result import Metrics, Result, Update
    from dcop_runtime.runtime.agent import Agent, Parameters
    from dcop_runtime.runtime.transport.broker import Broker
    from dcop_runtime.scenarios.generators import generate
    from dcop_runtime.scenarios.loading import load
    from dcop_runtime.scenarios.saving import save
    from dcop_runtime.scenarios.splitting import split
    from dcop_runtime.solving.registry import register
    from dcop_runtime.testing import check_algorithm
    from dcop_runtime.traces.reader import read_trace
    from dcop_runtime.traces.records import Record

# In a source tree with no symlinks (an sdist, or a clone on Windows), three of the subpackages
# are only beside this folder.
if not os.path.isdir(os.path.join(__path__[0], "agents")):
    __path__.append(os.path.dirname(__path__[0]))

__all__ = [
    "INF",
    "Agent",
    "Assignment",
    "Broker",
    "Cost",
    "DcopError",
    "DcopWarning",
    "InputError",
    "Message",
    "Metrics",
    "Parameters",
    "Problem",
    "Record",
    "Result",
    "Run",
    "RunError",
    "Update",
    "check_algorithm",
    "coordinate",
    "generate",
    "join",
    "load",
    "read_trace",
    "register",
    "save",
    "solve",
    "solve_sync",
    "split",
    "start",
]

_HOMES = {
    "api": ("Run", "solve", "solve_sync", "start"),
    "model.costs": ("INF",),
    "protocols.base": ("Assignment", "Cost", "Message"),
    "runtime.agent": ("Agent", "Parameters"),
    "solving.registry": ("register",),
    "testing": ("check_algorithm",),
    "scenarios.splitting": ("split",),
    "parties.calls": ("coordinate", "join"),
    "runtime.transport.broker": ("Broker",),
    "model.errors": ("DcopError", "DcopWarning", "InputError", "RunError"),
    "model.problem": ("Problem",),
    "result": ("Metrics", "Result", "Update"),
    "scenarios.generators": ("generate",),
    "scenarios.loading": ("load",),
    "scenarios.saving": ("save",),
    "traces.reader": ("read_trace",),
    "traces.records": ("Record",),
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # so that a checker still catches a misspelt name

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
