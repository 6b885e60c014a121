"""Gives the kernels of some modules their compiled code. Only this file knows numba."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, get_type_hints, runtime_checkable

import numba
from numba.core import event

from dcop_runtime.agents.compiled import cache
from dcop_runtime.runtime.threads import check_cancelled

# Without numba's runtime there is no allocation, and so no count of references in inner loops.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_INLINED: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}

_lock = threading.Lock()


@runtime_checkable
class _Uncompiled(Protocol):
    """A `Kernel`. It is known by its attributes, since it must be able to import this file."""

    function: Any
    is_inlined: bool
    compiled: Any


class _NotCachedError(Exception):
    """numba has begun to compile, where it should only have read its cache."""


def load(modules: Iterable[str]) -> None:
    """Load these modules' kernels. It blocks, and compiles first if that has not been done."""
    cache.ensure_compiled()
    for module in modules:
        try:
            with _only_from_cache():
                compile_or_read(module, cache.folder())
        except _NotCachedError:
            cache.compile_again()
            compile_or_read(module, cache.folder())


def compile_or_read(module: str, folder: Path) -> None:
    names = vars(import_module(module))
    with _lock, _cached_in(folder):
        _prepare_inlined(names)
        for name, found in list(names.items()):
            if isinstance(found, _Uncompiled):
                check_cancelled()
                names[name] = found.compiled = _compiled(found)


def _prepare_inlined(names: dict[str, Any]) -> None:
    """They are compiled as a part of each kernel that calls them, from this module or another."""
    for name, found in list(names.items()):
        if isinstance(found, _Uncompiled) and found.is_inlined:
            if found.compiled is None:
                found.compiled = numba.njit(**_OPTIONS, **_INLINED)(found.function)
                _prepare_inlined(found.function.__globals__)
            names[name] = found.compiled


def _compiled(kernel: _Uncompiled) -> Any:
    hints = get_type_hints(kernel.function, include_extras=True)
    signature = tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")
    dispatcher = numba.njit(signature, cache=True, **_OPTIONS)(kernel.function)
    # Looking at the arguments' types takes ten times as long as a small kernel's call.
    return dispatcher if cache.checks_bounds() else dispatcher.get_overload(signature)


def _numba_type(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if hasattr(hint, "_fields"):
        fields = get_type_hints(hint, include_extras=True).values()
        tuples: Any = numba.types.BaseTuple
        return tuples.from_types([_numba_type(field) for field in fields], hint)
    entry, axes, *marks = hint.__metadata__
    return numba.types.Array(getattr(numba, entry), axes, "C", readonly="read-only" in marks)


@contextmanager
def _cached_in(folder: Path) -> Iterator[None]:
    """The host application may use numba too, so its settings are put back.

    Its switch to run all as plain Python is for its own code: a kernel's integers must wrap around.
    """
    config: Any = numba.config
    config.reload_config()
    theirs = config.CACHE_DIR, config.DISABLE_JIT
    config.CACHE_DIR, config.DISABLE_JIT = str(folder), 0
    try:
        yield
    finally:
        config.CACHE_DIR, config.DISABLE_JIT = theirs


@contextmanager
def _only_from_cache() -> Iterator[None]:
    ours = threading.get_ident()

    class Refusal(event.Listener):
        def on_start(self, event: object) -> None:
            if threading.get_ident() == ours:
                raise _NotCachedError

        def on_end(self, event: object) -> None:
            pass

    with event.install_listener("numba:compile", Refusal()):
        yield
