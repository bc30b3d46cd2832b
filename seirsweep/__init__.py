"""A fast, exact sweep engine for agent-based epidemic models.

The names in `__all__` are the public interface. Each is imported on first use, so that
`seirsweep --help` needs neither Numba nor xarray.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from seirsweep.errors import InputError as InputError
    from seirsweep.errors import RunError as RunError
    from seirsweep.models.listing import describe_models as describe_models
    from seirsweep.report.page import write_report as write_report
    from seirsweep.scheduler.running import run as run
    from seirsweep.scheduler.running import run_to_file as run_to_file
    from seirsweep.scheduler.unfinished import merge as merge
    from seirsweep.scheduler.unfinished import status as status
    from seirsweep.store.netcdf import load as load
    from seirsweep.sweep import bundled_sweep as bundled_sweep

_HOMES = {
    "InputError": "errors",
    "RunError": "errors",
    "bundled_sweep": "sweep",
    "describe_models": "models.listing",
    "load": "store.netcdf",
    "merge": "scheduler.unfinished",
    "run": "scheduler.running",
    "run_to_file": "scheduler.running",
    "status": "scheduler.unfinished",
    "write_report": "report.page",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'seirsweep' has no attribute {name!r}")
    return getattr(importlib.import_module(f"seirsweep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
