"""A fast, exact sweep engine for agent-based epidemic models.

The names in `__all__` are the public interface. They are listed in `__init__.pyi`, and each is
imported on first use, so that `seirsweep --help` needs neither Numba nor xarray.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
