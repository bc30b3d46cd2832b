"""The values in a user's modules: which of them a script has set, and which belong to a process.

A worker imports the modules again. If two such imports agree on a value, and the caller has
another, then a script has set it, and workers get it. If they disagree, as on a temporary folder,
a process id or a file descriptor, each worker keeps its own.
"""

import contextlib
import hashlib
import importlib
import os
import pickle
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path, PurePath
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

from seirsweep.common import system
from seirsweep.contract.user_code.digest import is_machinery

# A place is a module, one of its classes or functions or "", a name in that, and any inner keys.
Place = tuple[str, ...]
Digests = Mapping[Place, str]
NAMED, MAX_DEPTH, MAX_PARTS = 3, 6, 1000  # A place of length NAMED has no inner keys.
IMMUTABLE = (str, bytes, int, float, PurePath)
# These are the globals of the modules that we have imported ourselves, as they were then.
_as_imported: dict[str, tuple[ModuleType, dict[str, Any]]] = {}


def note_import(modules: Iterable[str]) -> None:
    for name in filter(sys.modules.__contains__, modules):
        _as_imported[name] = sys.modules[name], dict(vars(sys.modules[name]))


def _owners(module: ModuleType) -> Iterator[tuple[str, Any]]:
    yield "", module
    for name, value in list(vars(module).items()):
        if isinstance(value, type | FunctionType) and value.__module__ == module.__name__:
            yield name, value


def _is_data(name: str, value: Any) -> bool:
    """Leave out compiled functions, since a copy would lose their cache."""
    is_compiled = type(value).__module__.startswith("numba.")
    is_data = not (isinstance(value, ModuleType) or is_compiled or is_machinery(value))
    return is_data and not name.startswith("__")


def _values_in(modules: Iterable[str]) -> dict[Place, Any]:
    return {
        (module, owner_name, name): value
        for module in filter(sys.modules.__contains__, modules)
        for owner_name, owner in _owners(sys.modules[module])
        for name, value in list(vars(owner).items())
        if _is_data(name, value)
    }


def _parts_of(value: Any, modules: Collection[str]) -> dict[Any, Any]:
    """Return the entries of a small dict or of a user's object, in which a script may set one."""
    if type(value).__module__ in modules or isinstance(value, SimpleNamespace):
        value = value if isinstance(value, dict) else getattr(value, "__dict__", None)
    is_small = isinstance(value, dict) and len(value) <= MAX_PARTS
    return value if is_small and all(isinstance(key, str) for key in value) else {}


def _with_parts(values: Mapping[Place, Any], modules: Collection[str]) -> dict[Place, Any]:
    found = dict(values)
    for place, value in values.items():
        if len(place) < MAX_DEPTH:
            parts = _parts_of(value, modules).items()
            found |= _with_parts({(*place, key): part for key, part in parts}, modules)
    return found


def _digests(values: Mapping[Place, Any]) -> dict[Place, str]:
    import cloudpickle

    digests = {}
    for place, value in values.items():
        with contextlib.suppress(Exception):  # The worker's import has to supply it.
            digests[place] = hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
    return digests


def differences_from(wanted: Digests) -> dict[Place, str]:
    """Import the modules. Return digests of the values that differ, and of their parts."""
    modules = {place[0] for place in wanted if importlib.import_module(place[0])}
    values = _values_in(modules)
    digests = _digests({place: values[place] for place in wanted if place in values})
    differing = [place for place in wanted if digests.get(place) != wanted[place]]
    present = {place: values[place] for place in differing if place in values}
    return dict.fromkeys(differing, "") | _digests(_with_parts(present, modules))


def set_values(values: Mapping[Place, bytes]) -> None:
    modules = {place[0] for place in values}
    for (module, owner_name, name, *keys), pickled in values.items():
        owner: Any = importlib.import_module(module)
        owner, value = (
            getattr(owner, owner_name, None) if owner_name else owner,
            pickle.loads(pickled),
        )
        if not keys:
            with contextlib.suppress(AttributeError):  # An Enum's members can't be set.
                setattr(owner, name, value)
            continue
        parts = _parts_of(getattr(owner, name), modules)
        for key in keys[:-1]:
            parts = _parts_of(parts[key], modules)
        parts[keys[-1]] = value


def is_temporary_folder(value: Any) -> bool:
    """Return whether a value looks like a folder from `tempfile.mkdtemp` in this process."""
    if not isinstance(value, str | PurePath) or not re.search(
        r"[a-z\d_]{8}[^/]*$", str(value)[-255:]
    ):
        return False
    import psutil

    with contextlib.suppress(OSError, ValueError, RuntimeError):
        is_new = Path(value).stat().st_mtime > psutil.Process().create_time() - 1
        return is_new and system.may_be_from_mkdtemp(Path(value))
    return False


def _is_own_number(value: Any) -> bool:
    return type(value) is int and value == os.getpid()


def name_of(place: Place) -> str:
    return ".".join(filter(None, place))


class CallersValues:
    """The values of these modules in the calling process, sorted by what workers do with them."""

    def __init__(self, modules: Collection[str]) -> None:
        self._modules, self._values = modules, _values_in(modules)
        self.digests = _digests(self._values)
        self.sent: dict[Place, bytes] = {}
        self.own: list[Place] = []  # Each worker keeps these as its import gave them.
        self.maybe_set: list[Place] = []  # Of those, a script may have set these.
        self.shared_folders: list[Place] = []  # These are sent, but may be meant for one process.

    def sort(
        self, first: Digests, second: Digests, assigned_by_model: Callable[[Place], bool]
    ) -> None:
        """Sort the values, given how two fresh imports differ from the caller."""
        import cloudpickle

        named = [place for place in self.digests if place in first or place in second]
        values = _with_parts({place: self._values[place] for place in named}, self._modules)
        digests, waiting = _digests(values), named
        while waiting:
            place, *waiting = waiting
            value, imports = values[place], {first.get(place), second.get(place)}
            parts = [(*place, key) for key in _parts_of(value, self._modules)]
            if place not in digests or imports == {digests[place]}:
                continue
            was_replaced = self._was_replaced(place)
            is_for_one_process = _is_own_number(value) or is_temporary_folder(value)
            if is_for_one_process and assigned_by_model(place):
                self.own.append(place)
            elif len(imports) == 1 or (was_replaced and not assigned_by_model(place)):
                self.sent[place] = cloudpickle.dumps(value)
                inner = _with_parts({place: value}, self._modules).items()
                self.shared_folders += [p for p, part in inner if is_temporary_folder(part)]
            elif any(part in first and part in second and part in values for part in parts):
                waiting += parts
            else:
                self.own.append(place)
                is_as_imported = was_replaced is False and isinstance(value, IMMUTABLE)
                if not (is_as_imported or _is_own_number(value)):
                    self.maybe_set.append(place)

    def _was_replaced(self, place: Place) -> bool | None:
        """Return None if that isn't known, because the user's script has imported the module."""
        module, imported = _as_imported.get(place[0], (None, {}))
        if module is not sys.modules[place[0]] or place[1] or len(place) > NAMED:
            return None
        return imported.get(place[2]) is not self._values[place]
