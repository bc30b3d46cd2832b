"""A fast, exact sweep engine for agent-based epidemic models.

The names in `__all__` are the public interface. They are listed in `__init__.pyi`, and each is
imported on first use, so that `seirsweep --help` needs neither Numba nor xarray.
"""

import os

import lazy_loader

# Some cluster file systems refuse locks. We need none, since no file changes once it has its name.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

# In a clone on Windows, the links to kernels/ and sweeps/ are plain files. Both are one level up.
if os.path.isfile(os.path.join(__path__[0], "kernels")):  # noqa: PTH113, PTH118
    __path__.append(os.path.dirname(__path__[0]))  # noqa: PTH120

__version__ = "0.8.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
