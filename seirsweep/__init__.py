"""A fast, exact sweep engine for agent-based epidemic models.

The names in `__all__` are the public interface. Each is imported on first use, so that
`seirsweep --help` needs neither Numba nor xarray.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from seirsweep.analysis.calibration import calibrate as calibrate
    from seirsweep.analysis.comparison import compare as compare
    from seirsweep.analysis.forecast import forecast as forecast
    from seirsweep.analysis.made import made as made
    from seirsweep.analysis.scoring import score as score
    from seirsweep.analysis.sensitivity import sensitivity as sensitivity
    from seirsweep.analysis.transmissions import trace as trace
    from seirsweep.common.errors import InputError as InputError
    from seirsweep.common.errors import RunError as RunError
    from seirsweep.contract.model import SEIR_OUTPUTS as SEIR_OUTPUTS
    from seirsweep.contract.model import Batch as Batch
    from seirsweep.contract.model import Cost as Cost
    from seirsweep.contract.model import Model as Model
    from seirsweep.contract.model import Output as Output
    from seirsweep.contract.model import Periods as Periods
    from seirsweep.contract.parameters import Parameters as Parameters
    from seirsweep.contract.parameters import parameter as parameter
    from seirsweep.contract.values import Probability as Probability
    from seirsweep.observed.cases import read_cases as read_cases
    from seirsweep.report.animation import animate as animate
    from seirsweep.report.page import write_report as write_report
    from seirsweep.scheduler.unfinished import merge as merge
    from seirsweep.scheduler.unfinished import status as status
    from seirsweep.store.netcdf import load as load
    from seirsweep.sweep import bundled_sweep as bundled_sweep
    from seirsweep.workflows.bench import bench as bench
    from seirsweep.workflows.estimating import estimate as estimate
    from seirsweep.workflows.listing import describe_models as describe_models
    from seirsweep.workflows.refitting import fit as fit
    from seirsweep.workflows.running import run as run
    from seirsweep.workflows.running import run_to_file as run_to_file
    from seirsweep.workflows.single_runs import watch as watch
    from seirsweep.workflows.submitting import submit as submit

_HOMES = {
    "Batch": "contract.model",
    "Cost": "contract.model",
    "InputError": "common.errors",
    "Model": "contract.model",
    "Output": "contract.model",
    "Parameters": "contract.parameters",
    "Periods": "contract.model",
    "Probability": "contract.values",
    "RunError": "common.errors",
    "SEIR_OUTPUTS": "contract.model",
    "animate": "report.animation",
    "bench": "workflows.bench",
    "bundled_sweep": "sweep",
    "calibrate": "analysis.calibration",
    "compare": "analysis.comparison",
    "describe_models": "workflows.listing",
    "estimate": "workflows.estimating",
    "fit": "workflows.refitting",
    "forecast": "analysis.forecast",
    "load": "store.netcdf",
    "made": "analysis.made",
    "merge": "scheduler.unfinished",
    "parameter": "contract.parameters",
    "read_cases": "observed.cases",
    "run": "workflows.running",
    "run_to_file": "workflows.running",
    "score": "analysis.scoring",
    "sensitivity": "analysis.sensitivity",
    "status": "scheduler.unfinished",
    "submit": "workflows.submitting",
    "trace": "analysis.transmissions",
    "watch": "workflows.single_runs",
    "write_report": "report.page",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'seirsweep' has no attribute {name!r}")
    return getattr(importlib.import_module(f"seirsweep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
