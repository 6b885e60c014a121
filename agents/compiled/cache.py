"""Where compiled kernels are kept, and the child processes that compile them.

Compiling holds Python's lock for seconds at a time, so it is never done beside an event loop.
"""

import atexit
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock, Timeout

from dcop_runtime.children import child_environment
from dcop_runtime.errors import RunError
from dcop_runtime.runtime.threads import check_cancelled

_AGENTS = Path(__file__).parent.parent
_FINISHED = "finished"
_POLL_SECONDS = 0.05
_MOST_CHILDREN = 3  # each takes 300 MB, and with more the longest module still sets the pace
_NOTE = "note: compiling the kernels, once for this installation; the timeout starts afterwards"


def kernel_modules() -> list[str]:
    return list(map(_module_of, _kernel_files()))


def checks_bounds() -> bool:
    """Whether numba's own switch is on, as it is in the tests."""
    return os.environ.get("NUMBA_BOUNDSCHECK", "0") != "0"


@cache
def folder() -> Path:
    """Return the first place that can be written to, since numba reads from no other."""
    for candidate in _candidates():
        with suppress(OSError):
            candidate.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=candidate).close()
            return candidate
    private = Path(tempfile.mkdtemp(prefix="dcop-kernels-"))
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return private


def ensure_compiled() -> bool:
    """Compile unless that has been done, and say whether it was needed. It blocks."""
    if _is_whole(folder()):
        return False
    with _alone():
        if _is_whole(folder()):
            return False
        for path in _compiled_files(folder()):  # numba may crash on one that is damaged
            path.unlink(missing_ok=True)
        if _copy_from_read_only():
            return False
        _compile_in_children()
    return True


def compile_again() -> None:
    """Compile anew, since numba refuses what is there, as it does another processor's code."""
    with _alone():
        _compile_in_children()


def _compiled_files(place: Path) -> list[Path]:
    return sorted(place.glob("*/*.nb?"))


def _checksum(place: Path) -> str:
    checksum = 0
    for path in _compiled_files(place):
        checksum = zlib.crc32(path.read_bytes(), checksum)
    return f"{checksum:08x}"


def _is_whole(place: Path) -> bool:
    """Whether its files are as they were compiled. A crash or a full disk may have cut one off."""
    try:
        return (place / _FINISHED).read_bytes() == _checksum(place).encode()
    except OSError:
        return False


def _kernel_files() -> list[Path]:
    return sorted(_AGENTS.rglob("*kernels.py"))


def _candidates() -> list[Path]:
    """List the folders that may hold the kernels, the preferred one first.

    numba notices neither its bounds check nor a change in another file, so the name covers both.
    """
    digest = hashlib.sha256(ascii((version("numba"), sys.version, checks_bounds())).encode())
    constants = sorted(_AGENTS.rglob("tuning.py"))
    for path in (*_kernel_files(), *constants, Path(__file__).with_name("kernel.py")):
        digest.update(path.read_bytes())
    digest.update(os.fsencode(_AGENTS.resolve()))
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        roots = [Path(chosen)]
    else:
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        roots = [Path(__file__).parent / "__pycache__", Path(home, "dcop-runtime")]
    return [root / f"kernels-{digest.hexdigest()[:16]}" for root in roots]


@contextmanager
def _alone() -> Iterator[None]:
    """Of several processes that start at once, one compiles and the others wait for it."""
    lock = FileLock(folder() / "lock")
    try:
        while not lock.is_locked:
            check_cancelled()
            with suppress(Timeout):
                lock.acquire(timeout=_POLL_SECONDS)
        yield
    except OSError as error:
        raise RunError(f"the kernels cannot be compiled in {folder()}: {error.strerror}") from None
    finally:
        lock.release()


def _copy_from_read_only() -> bool:
    """An image may have been compiled by its builder, and be run by someone who cannot write."""
    for candidate in _candidates():
        with suppress(OSError):
            if _is_whole(candidate):
                for path in _compiled_files(candidate):
                    (folder() / path.parent.name).mkdir(exist_ok=True)
                    shutil.copyfile(path, folder() / path.relative_to(candidate))
                (folder() / _FINISHED).write_text(_checksum(folder()))
                return True
    return False


def _compile_in_children() -> None:
    print(_NOTE, file=sys.stderr, flush=True)
    environment = child_environment() | {"NUMBA_DISABLE_JIT": "0"}
    with ExitStack() as stack:
        output = stack.enter_context(tempfile.TemporaryFile(dir=folder()))
        children = []
        for modules in _shared_out(min(os.cpu_count() or 1, _MOST_CHILDREN)):
            # In a session of its own, Ctrl-C reaches it only by way of this process.
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", __package__, str(folder()), *modules],
                env=environment,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
            stack.enter_context(child)
            stack.callback(child.kill)
            children.append(child)
        while any(child.poll() is None for child in children):
            check_cancelled()
            time.sleep(_POLL_SECONDS)
        if any(child.returncode for child in children):
            output.seek(0)
            last_words = " ".join(output.read().decode(errors="replace").split())[-500:]
            raise RunError(f"compiling the kernels failed: {last_words or 'it was killed'}")
    (folder() / _FINISHED).write_text(_checksum(folder()))


def _shared_out(count: int) -> list[list[str]]:
    """The modules for each child. The time that one takes follows the length of its source."""
    shares: list[list[Path]] = [[] for _ in range(count)]
    for path in sorted(_kernel_files(), key=os.path.getsize, reverse=True):
        min(shares, key=lambda share: sum(map(os.path.getsize, share))).append(path)
    return [list(map(_module_of, share)) for share in shares if share]


def _module_of(path: Path) -> str:
    return ".".join(("dcop_runtime.agents", *path.relative_to(_AGENTS).with_suffix("").parts))
