"""Finding a model by name: built in, installed as an entry point, or "module:object"."""

import importlib
import re
import sys
from importlib import metadata
from pathlib import Path
from typing import Any

from seirsweep.common.errors import InputError, unknown
from seirsweep.contract.model import Model

BUILT_IN = ("commuter", "city", "viral_load", "response")
ENTRY_POINTS = "seirsweep.models"
# Models that were passed as objects, so that their results can be refitted and repeated.
PASSED: dict[str, Model[Any]] = {}


def model_names() -> list[str]:
    return [*BUILT_IN, *sorted(metadata.entry_points(group=ENTRY_POINTS).names - set(BUILT_IN))]


def module_folder(name: str, *folders: Path) -> str | None:
    """For "module:object", the first of these folders or the current one that holds the module."""
    top = name.partition(":")[0].partition(".")[0]
    for folder in (*folders, Path()) if ":" in name and top.isidentifier() else ():
        if (folder / f"{top}.py").is_file() or (folder / top / "__init__.py").is_file():
            return str(folder.resolve())
    return None


def make_importable(folder: str | None) -> None:
    """At the end of the path, so that a user's file can't shadow a library."""
    if folder and folder not in sys.path:
        sys.path.append(folder)
        importlib.invalidate_caches()


def find_model(name: str, folder: str | None = None) -> Model[Any]:
    if name in BUILT_IN:
        target = f"seirsweep.models.{name}:MODEL"
    elif ":" in name:
        target = name
    elif name in model_names():
        target = metadata.entry_points(group=ENTRY_POINTS)[name].value
    elif name in PASSED:
        return PASSED[name]
    else:
        raise InputError(
            f'{unknown("model", name, model_names())} Name your own as "module:object".'
        )
    if not re.fullmatch(r"\w+(\.\w+)*:\w+", target):
        raise InputError(f'"{target}" is not "module:object". Write it as "my_model:MODEL".')
    module, attribute = target.split(":")
    make_importable(folder or module_folder(target))
    try:
        model = getattr(importlib.import_module(module), attribute)
    except Exception as error:
        raise InputError(
            f'can\'t load "{target}" ({type(error).__name__}: {error}). '
            "The module must lie beside the sweep file, or be installed, and import cleanly."
        ) from error
    if not isinstance(model, Model):
        raise InputError(f'"{target}" is a {type(model).__name__}. Name a seirsweep.Model.')
    return model
