"""Importing a user's model: from the right folder, and with the code that is on disk now."""

import importlib
import re
import sys
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from seirsweep.common.errors import InputError
from seirsweep.common.progress import log
from seirsweep.contract.function_model import as_model
from seirsweep.contract.model import Model
from seirsweep.contract.user_code import sources
from seirsweep.contract.user_code.values import note_import

_importing = threading.RLock()
_model_folders: set[str] = set()  # These are the folders that we added to sys.path.


def _holds(folder: Path, module: str) -> bool:
    return (folder / f"{module}.py").is_file() or (folder / module / "__init__.py").is_file()


def module_folder(name: str, *folders: Path) -> str | None:
    """Return the first of these folders, or the current one, that has "module:object"'s module."""
    package = name.partition(":")[0].partition(".")[0]
    if ":" not in name or not package.isidentifier():
        return None
    return next((str(f.resolve()) for f in (*folders, Path()) if _holds(f, package)), None)


def make_importable(folder: str | None) -> None:
    """Put a folder on sys.path, after the libraries but before the folders of other models.

    A user's file must not shadow a library. Two projects may each have a `model.py`, so modules
    of the same name from those other folders are unloaded.
    """
    with _importing:
        if not folder or (folder in sys.path and folder not in _model_folders):
            return
        others = [entry for entry in sys.path if entry in _model_folders and entry != folder]
        sys.path[:] = [*(e for e in sys.path if e not in _model_folders), folder, *others]
        _model_folders.add(folder)
        sources.forget(
            name
            for name, module in list(sys.modules.items() if others else ())
            if _folder_of(name, module) in others and _holds(Path(folder), name.partition(".")[0])
        )


def _folder_of(name: str, module: Any) -> str | None:
    file = vars(module).get("__file__") if hasattr(module, "__dict__") else None
    if not isinstance(file, str):
        return None
    depth = name.count(".") + file.endswith("__init__.py")
    return str(parents[depth]) if depth < len(parents := Path(file).parents) else None


def _check_namesakes(modules: Iterable[str], folder: Path) -> None:
    """Python looks in a script's folder or the current one first, which may be another project."""
    for name in sorted(modules):
        package, stem = name.partition(".")[0], folder.joinpath(*name.split("."))
        own = next(filter(Path.is_file, (stem / "__init__.py", stem.with_suffix(".py"))), None)
        found = sources.file_of(name)
        if not (own and found) or own.samefile(found) or sources.is_library(package):
            continue
        if found.suffix != ".py":
            continue  # Python prefers a compiled version to its source.
        both = f'two modules "{name}": {own}, and {found}, which Python finds first'
        advice = "Rename one, or start from the sweep file's folder."
        if own.read_bytes() != found.read_bytes():
            raise InputError(f"there are {both}. {advice}")
        log.warning(f"There are {both}. They are equal, but their data may not be. {advice}")


def import_model(target: str, folder: str | None) -> Model[Any]:
    """Import "module:object". A module that was edited since its import is imported again."""
    if not re.fullmatch(r"\w+(\.\w+)*:\w+", target):
        raise InputError(f'"{target}" is not "module:object". Write it as "my_model:MODEL".')
    module, attribute = target.split(":")
    with _importing:
        make_importable(folder := folder or module_folder(target))
        own_packages = [module.partition(".")[0]]
        own_modules = sources.with_imports([module], own_packages)
        if folder:
            _check_namesakes(own_modules, Path(folder))
        if sources.edited_since_import(own_modules):
            sources.forget(own_modules)
        earlier = set(sys.modules)
        try:
            model = getattr(importlib.import_module(module), attribute)
        except Exception as error:
            raise InputError(
                f'can\'t load "{target}" ({type(error).__name__}: {error}). '
                "The module must be beside the sweep file, or be installed, and import cleanly."
            ) from error
        imported = sources.with_imports([module], own_packages)  # This records their sources.
        note_import(imported.keys() - earlier)
    if not (isinstance(model, Model) or callable(model)):
        raise InputError(
            f'"{target}" is a {type(model).__name__}. Name a function or a seirsweep.Model.'
        )
    return model if isinstance(model, Model) else as_model(model)
