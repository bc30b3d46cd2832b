"""The models, by name. Their kernels are imported only when they run."""

import importlib
from typing import Any

from seirsweep.errors import unknown
from seirsweep.models.contract import Model

BUILT_IN = ("commuter",)


def find_model(name: str) -> Model[Any]:
    if name not in BUILT_IN:
        raise unknown("model", name, BUILT_IN)
    model: Model[Any] = importlib.import_module(f"seirsweep.models.{name}").MODEL
    return model
