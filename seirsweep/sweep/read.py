"""Where a sweep comes from: a bundled name, a TOML file, a stored result or a dict."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import seirsweep
from seirsweep.common.errors import InputError, at, unknown
from seirsweep.models import bundled_files
from seirsweep.readers.toml import parse_toml, read_toml_text
from seirsweep.sweep.overrides import fixed_by, lost_factors, overridden
from seirsweep.sweep.part_warnings import part_warnings
from seirsweep.sweep.sweep import Sweep
from seirsweep.sweep.validate import KEYS, validate

Source = str | os.PathLike[str] | Mapping[str, Any]
BUNDLED = Path(seirsweep.__path__[-1], "sweeps")


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def bundled_sweep(name: str) -> str:
    """Return the text of a sweep that ships with seirsweep.

    Parameters
    ----------
    name
        Its name, such as "cocoa".

    Returns
    -------
    str
    """
    if name not in bundled_names():
        raise unknown("bundled sweep", name, bundled_names())
    return (BUNDLED / f"{name}.toml").read_text(encoding="utf-8")


def read_sweep(
    source: Source,
    seeds: Any = None,
    overrides: Mapping[str, Any] | None = None,
    name: str = "sweep",
) -> Sweep:
    if isinstance(source, Mapping):
        return _validate(source, seeds, overrides or {}, name, Path())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a sweep is a name, a path or a dict, not {type(source).__name__}.")
    path = Path(source).expanduser()
    with at(source):
        if not os.path.isfile(path):  # noqa: PTH113
            if str(source) in bundled_files():
                return _validate({"model": str(source)}, seeds, overrides or {}, path.name, Path())
            if str(source) in bundled_names():
                path = BUNDLED / f"{source}.toml"
        if not os.path.exists(path):  # noqa: PTH110
            known = [*bundled_names(), *bundled_files()]
            raise InputError(f"no such file, and {unknown('bundled sweep', path, known)}")
        given = parse_toml((text := read_toml_text(path)).encode())
        if "states" in given and "model" not in given:  # It is a model, to be run as it stands.
            given = {"model": path.name}
        return _validate(given, seeds, overrides or {}, path.stem, path.parent, text)


def _validate(
    given: Mapping[str, Any],
    seeds: Any,
    overrides: Mapping[str, Any],
    name: str,
    folder: Path,
    text: str = "",
) -> Sweep:
    sweep = validate(overridden(given, seeds, overrides), name, folder, overrides)
    for key in set(KEYS) & set(sweep.model.parameters.model_fields) & set(overrides):
        if not isinstance(overrides[key], Mapping):
            raise InputError(
                f"--set {key}: that is a key of the sweep, and also a parameter of the model. "
                f"For the parameter, write parameters.{key}."
            )
    warnings = (
        *part_warnings(sweep, fixed_by(overrides), text),
        *lost_factors(given, overrides, sweep),
    )
    return replace(sweep, warnings=(*sweep.warnings, *warnings)) if warnings else sweep
