"""A child process. Its arguments are the folder to compile into, and some modules of kernels."""

import os
import sys
import threading
from pathlib import Path

from dcop_runtime.agents.compiled.loading import compile_or_read


def _end_with_the_parent(pipe: int) -> None:
    """A parent that is killed can end no child, but its end of the pipe closes with it."""
    os.read(pipe, 1)
    os._exit(1)


# On Windows, a library that looks at standard input as it loads waits behind a read of it, for
# ever. So the pipe is read under another number, and 0 is left idle.
_pipe = os.dup(0)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
threading.Thread(target=_end_with_the_parent, args=[_pipe], daemon=True).start()
for module in sys.argv[2:]:
    compile_or_read(module, Path(sys.argv[1]))
