"""An asyncio runtime for distributed constraint optimisation.

`__init__.pyi` lists the public names. Each is imported when first used, so that the command line
starts without numpy.
"""

import os

import lazy_loader

# In a source tree with no symlinks (an sdist, or a clone on Windows), three of the subpackages
# are only beside this folder.
if not os.path.isdir(os.path.join(__path__[0], "agents")):
    __path__.append(os.path.dirname(__path__[0]))

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
