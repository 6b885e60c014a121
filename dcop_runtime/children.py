"""What a child process needs in order to import all that this one can."""

import os
import sys


def child_environment() -> dict[str, str]:
    """A host application may have added to `sys.path` itself."""
    folders = (os.path.abspath(entry) for entry in sys.path if isinstance(entry, str))
    return os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
