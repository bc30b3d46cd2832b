"""Finding a model by name: built in, an entry point, "module:object" or a model file."""

import contextlib
import functools
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module, metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seirsweep.common.errors import InputError, unknown
from seirsweep.common.progress import log
from seirsweep.contract.function_model import as_model, is_function
from seirsweep.contract.input_files import located
from seirsweep.contract.model import Model
from seirsweep.contract.user_code.digest import ModelCode, code_of, modules_in
from seirsweep.contract.user_code.importing import import_model
from seirsweep.contract.user_code.sources import edited_since_import

if TYPE_CHECKING:
    from seirsweep.model_files import ModelFile

SOURCES = {
    "commuter": "Omae et al. 2020 (arXiv 2008.13166) and 2021 (doi 10.24507/icicelb.12.06.577)",
    "city": "Hirose 2013 (Information 16(7B))",
    "viral_load": "a fragment of a paper on immune cells and antibodies",
    "response": "Pan et al. 2022 (doi 10.3390/tropicalmed7120399)",
}
BUILT_IN = tuple(SOURCES)
ENTRY_POINTS = "seirsweep.models"
# Models that were passed as objects, so that their results can be refitted and repeated.
PASSED: dict[str, Model[Any]] = {}


def model_names() -> list[str]:
    return [*dict.fromkeys([*BUILT_IN, *bundled_files(), *sorted(_installed())])]


def bundled_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def _import_path(name: str) -> str | None:
    if ":" in name:
        return name
    return None if name in BUILT_IN else _installed().get(name)


def _installed() -> Mapping[str, str]:
    """Return the entry points' import paths. Installing a package changes its folder's time."""
    folders = []
    for folder in map(Path, sys.path):
        with contextlib.suppress(OSError):
            folders.append((folder.absolute(), folder.stat().st_mtime_ns))
    return _scanned(tuple(folders))


@functools.lru_cache(1)
def _scanned(folders: tuple[tuple[Path, int], ...]) -> Mapping[str, str]:
    """A scan reads a file of every installed package. `folders` is only the key of the cache."""
    found = metadata.entry_points(group=ENTRY_POINTS)
    return {name: found[name].value for name in found.names}


def find_model(name: str, folder: str | None = None) -> Model[Any]:
    if name in BUILT_IN:
        model: Model[Any] = import_module(f"seirsweep.models.{name}").MODEL
        return model
    if name.lower().endswith(".toml"):
        return _read_model_file(located(name), Path(name).name).read_as
    if path := _import_path(name):
        return import_model(path, folder)
    if name in PASSED:
        return PASSED[name]
    if name in bundled_files():  # A user's own model of this name comes first.
        return bundled_model(name).read_as
    advice = 'Name your own as "module:object" or "FILE.toml".'
    raise InputError(f"{unknown('model', name, model_names())} {advice}")


def bundled_model(name: str) -> "ModelFile":
    return _read_model_file(bundled_files()[name], name)


def _read_model_file(path: Path, name: str) -> "ModelFile":
    from seirsweep.model_files import from_path  # Only a model file should pay for this import.

    return from_path(name, path)


def file_of(model: Model[Any]) -> "ModelFile | None":
    """Return a model's file, unless it has none or a user has replaced one of its fields."""
    file: Any = model.simulate
    return file if getattr(file, "read_as", None) is model else None


def passed_model(given: Model[Any] | Callable[..., Any]) -> Model[Any]:
    """Register a model or function, so that `find_model` finds it by name, and return the model."""
    model = given if isinstance(given, Model) else as_model(given)
    if is_function(model) and model.name in BUILT_IN:
        model = replace(model, name=f"own_{model.name}")
    if not file_of(model):  # A sweep stores a model file itself.
        PASSED[model.name] = model
    return model


def model_code(model: Model[Any], name: str | None) -> ModelCode:
    """Identify the code of a model that was found by `name`, or passed as an object.

    A built-in model has no digests, because its version alone determines its counts. Nor has a
    model file, whose content is part of the sweep.
    """
    if file_of(model) or (model.name in BUILT_IN and model is find_model(model.name)):
        return ModelCode({}, {})
    code = code_of(model, ((name and _import_path(name)) or "").partition(":")[0])
    for module in edited_since_import(modules_in(code.digests)):
        log.warning(f"{module} was edited after its import, so its old code runs. Reload it.")
    return code
