"""The models and their parameters as tables."""

import json
from typing import TYPE_CHECKING, Any

from seirsweep.contract.model import Model
from seirsweep.contract.parameters import declarations
from seirsweep.models import find_model, model_names

if TYPE_CHECKING:
    import pandas as pd


def describe_models(name: str | Model[Any] | None = None) -> "pd.DataFrame":
    """One model's parameters with unit, default, range and source; without a name, all models."""
    import pandas as pd

    if name is None:
        return pd.DataFrame(
            {
                "model": known,
                "version": model.version,
                "summary": model.summary,
                "engines": ", ".join(model.engines),
                "outputs": ", ".join(output.name for output in model.outputs),
            }
            for known, model in ((known, find_model(known)) for known in model_names())
        )
    model = name if isinstance(name, Model) else find_model(name)
    table = pd.DataFrame(
        {
            "parameter": declared.name,
            "unit": declared.unit,
            "default": json.dumps(declared.write(declared.default)).strip('"'),
            "range": declared.kind.allowed,
            "meaning": declared.meaning,
            "source": declared.source,
            "group": declared.group,
        }
        for declared in declarations(model.parameters).values()
    )
    return table if table.group.any() else table.drop(columns="group")
