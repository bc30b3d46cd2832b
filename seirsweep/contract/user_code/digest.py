"""Digests of a user's model, so that runs of two versions of its code are never mixed.

Each source file has one digest. One more covers what is only in memory: functions from a notebook
or a script, the values that they use, and closures.
"""

import dis
import enum
import functools
import hashlib
import inspect
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from seirsweep.contract.model import Model
from seirsweep.contract.user_code.files import FILE_PREFIX, file_digests
from seirsweep.contract.user_code.libraries import library_versions
from seirsweep.contract.user_code.sources import digest_of, is_library, source_in_use, with_imports

IN_MEMORY = "(in memory)"
FIELDS_THAT_AFFECT_RUNS = ("simulate", "parameters", "ignored", "periods")
SCALARS = (type(None), bool, int, float, complex, str, bytes, range, type(...))
MACHINERY = ("random", "numpy.random", "logging", "threading", "queue", "os", "_io")

# A slot is a place that holds a value. This maps (owner's id, name) to (owner, value's digest).
Slots = dict[tuple[int, str], tuple[object, str | None]]
# These are the slots that a model changes itself, such as caches, with their earlier digests.
_working_state: Slots = {}
# These are the models, by id, that haven't run since their digests were taken.
_before_running: dict[int, tuple[Model[Any], str, Slots]] = {}
_lock = threading.RLock()


class ModelCode(NamedTuple):
    digests: dict[str, str]  # by module, by file, and for IN_MEMORY
    libraries: dict[str, str]  # their versions


def code_of(model: Model[Any], module: str = "") -> ModelCode:
    """Identify a model's code. The sweep names the model in `module`."""
    with _lock:
        reader = _model_reader(model, module)
        in_memory = reader.read_model(model)
        _before_running[id(model)] = model, module, reader.slots
        sources = with_imports(reader.modules, reader.own_packages)
    digests = {IN_MEMORY: in_memory, **{name: sources[name].digest for name in sorted(sources)}}
    digests |= file_digests(model.files, getattr(model.simulate, "__module__", ""))
    imported = reader.modules.union(*(source.imports for source in sources.values()))
    return ModelCode(digests, library_versions(imported, reader.own_packages))


def modules_in(digests: Iterable[str]) -> list[str]:
    return [name for name in digests if name != IN_MEMORY and not name.startswith(FILE_PREFIX)]


def note_working_state(model: Model[Any]) -> None:
    """Record what the model itself changed in a run, so that it never counts as an edit."""
    if id(model) in _before_running:
        with _lock:
            if pending := _before_running.pop(id(model), None):
                _model_reader(*pending).read_model(model)


def globals_assigned_by(model: Model[Any]) -> set[tuple[str, str]]:
    """Return the module and name of each global that the model's own functions may assign."""
    with _lock:
        reader = _model_reader(model, "")
        reader.read_model(model)
    return reader.assigned


def digest_for_compiling(function: Callable[..., Any]) -> str:
    """Return a digest of a function's files and of the values it uses, which Numba compiles in."""
    with _lock:
        reader = _Reader([function.__module__], is_for_compiling=True)
        in_memory = reader.read(function)
        sources = with_imports(reader.modules, reader.own_packages)
    return digest_of(in_memory, sorted((name, source.digest) for name, source in sources.items()))


def _model_reader(model: Model[Any], module: str, before: Slots | None = None) -> "_Reader":
    model_modules = (module, getattr(model.simulate, "__module__", ""), model.parameters.__module__)
    return _Reader(model_modules, before)


def is_machinery(value: Any) -> bool:
    """Return whether a value is a generator, a lock or similar, whose state is not the model's."""
    return any(f"{type(value).__module__}.".startswith(f"{name}.") for name in MACHINERY)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _bytecode_digest(value: Any) -> str:
    """Return a digest of code or a constant that ignores file names and line numbers."""
    if isinstance(value, CodeType):
        names = value.co_names, value.co_varnames
        return digest_of(value.co_code, names, *map(_bytecode_digest, value.co_consts))
    return digest_of(sorted(map(repr, value)) if isinstance(value, frozenset) else value)


class _Reader:
    """It computes digests of a model's functions and all that they use, but not of libraries."""

    def __init__(
        self,
        model_modules: Sequence[str],
        before: Slots | None = None,
        is_for_compiling: bool = False,
    ) -> None:
        self.before, self.is_for_compiling = before, is_for_compiling
        self.own_packages = {name.partition(".")[0] for name in model_modules if name}
        self.modules = {model_modules[0]}
        self.slots: Slots = {}
        self.assigned: set[tuple[str, str]] = set()
        self.seen: dict[int, tuple[object, str]] = {}

    def read_model(self, model: Model[Any]) -> str:
        return digest_of(*(self.read(getattr(model, name)) for name in FIELDS_THAT_AFFECT_RUNS))

    def read(self, value: Any) -> str:
        if type(value) in SCALARS:
            return digest_of(value)
        if id(value) not in self.seen:
            self.seen[id(value)] = value, "itself"
            try:
                self.seen[id(value)] = value, digest_of(*self._parts(value))
            except Exception:  # A user's object may raise anything when it is inspected.
                self.seen[id(value)] = value, digest_of(type(value).__qualname__)
        return self.seen[id(value)][1]

    def _slots(self, owner: object, values: Mapping[str, Any]) -> list[tuple[str, str | None]]:
        digests = []
        for name, value in sorted(values.items()):
            key = id(owner), name
            unchanged = None if self.is_for_compiling else _working_state.get(key)
            self.slots[key] = unchanged or (owner, self.read(value))
            if self.before is not None:
                earlier = self.before.get(key, (owner, None))[1]
                if earlier != self.slots[key][1]:
                    self.slots[key] = _working_state[key] = owner, earlier
            digests.append((name, self.slots[key][1]))
        return [(name, digest) for name, digest in digests if digest]

    def _is_own(self, module: str) -> bool:
        self.modules.add(module)
        return not is_library(module, self.own_packages)

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            return [value.__name__]
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, type):
            return self._class_parts(value)
        if self.is_for_compiling and isinstance(value, enum.Enum):
            return [self.read(kind), value.name]
        if isinstance(value, property | functools.cached_property):
            return [self.read(value.fget if isinstance(value, property) else value.func)]
        if isinstance(value, np.ndarray) and value.dtype != object:
            return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).digest()]
        if kind in (list, tuple):
            return [self.read(item) for item in list(value)]
        if isinstance(value, set | frozenset):
            return sorted(self.read(item) for item in list(value))
        if kind is dict:
            return [self.read(item) for item in list(value.items())]
        if self._is_own(kind.__module__) and hasattr(value, "__dict__"):
            items = self.read(dict(value)) if isinstance(value, dict) else None
            entries = self.read(list(value)) if isinstance(value, list | tuple) else None
            return [self.read(kind), items, entries, self._slots(value, dict(vars(value)))]
        for inner in ("py_func", "__wrapped__"):  # The decorators of Numba and functools set these.
            if callable(value) and hasattr(value, inner):
                options = getattr(value, "targetoptions", {}) if self.is_for_compiling else {}
                return [self.read(getattr(value, inner)), *sorted(map(repr, options.items()))]
        if is_machinery(value):
            return [kind.__qualname__]
        pickled = getattr(value, "__name__", "") if inspect.isbuiltin(value) else None
        pickled = pickled or value.__reduce_ex__(4)
        parts = [pickled] if isinstance(pickled, str) else pickled
        return [self.read(list(part) if isinstance(part, Iterator) else part) for part in parts]

    def _class_parts(self, kind: type) -> list[Any]:
        if self.is_for_compiling and issubclass(kind, enum.Enum):
            return [
                kind.__qualname__,
                *((n, self.read(m.value)) for n, m in kind.__members__.items()),
            ]
        if not self._is_own(kind.__module__):
            return [kind.__qualname__]
        # Numba compiles a class's values in, and they may come from a data file.
        has_file = not self.is_for_compiling and source_in_use(kind.__module__) is not None
        members = {
            name: member
            for name, member in vars(kind).items()
            if isinstance(member, FunctionType | property | staticmethod | classmethod)
            or not (has_file or name.startswith(("_", "model_")))
        }
        for name in ("__annotate__", "__annotate_func__"):  # Python 3.14 adds such a function.
            members.pop(name, None)
        members = {name: getattr(member, "__func__", member) for name, member in members.items()}
        return [kind.__qualname__, self.read(kind.__bases__), self._slots(kind, members)]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        code, module = function.__code__, function.__globals__.get("__name__", "__main__")
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        if not self._is_own(module):
            inner = [cell.cell_contents for cell in cells.values()]
            return [code.co_qualname, *map(self.read, filter(callable, inner))]
        defaults = {"defaults": (function.__defaults__, function.__kwdefaults__)}
        parts: list[Any] = [self._code_part(code, module), self._slots(function, defaults)]
        for name, cell in cells.items():
            parts += self._slots(cell, {name: cell.cell_contents})
        instructions = [step for inner in _nested(code) for step in dis.get_instructions(inner)]
        self.modules.update(step.argval for step in instructions if step.opname == "IMPORT_NAME")
        self.assigned.update((module, s.argval) for s in instructions if s.opname == "STORE_GLOBAL")
        names = {name for inner in _nested(code) for name in inner.co_names}
        used = {step.argval for step in instructions if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        parts += self._globals(function.__globals__, used)
        modules = [function.__globals__.get(name) for name in sorted(used)]
        for value in modules:
            if isinstance(value, ModuleType) and self._is_own(value.__name__):
                parts += self._globals(vars(value), names)
                if self.is_for_compiling:  # Submodules count too, as in package.settings.RATE.
                    known = {id(module) for module in modules}
                    members = (vars(value).get(name) for name in sorted(names))
                    modules += [member for member in members if id(member) not in known]
        return parts

    def _code_part(self, code: CodeType, module: str) -> object:
        """Identify code by its place in its file, which suits any Python, or else by bytecode."""
        digest, source = _bytecode_digest(code), source_in_use(module)
        in_file = _nested(source.code) if source and source.code else ()
        candidates = [_bytecode_digest(c) for c in in_file if c.co_qualname == code.co_qualname]
        return (code.co_qualname, candidates.index(digest)) if digest in candidates else digest

    def _globals(self, namespace: dict[str, Any], names: set[str]) -> list[Any]:
        """Return digests of globals. Skip computed ones, which may be paths or times."""
        source = (
            None if self.is_for_compiling else source_in_use(namespace.get("__name__", "__main__"))
        )
        values = {
            name: namespace[name]
            for name in names & namespace.keys()
            if name != "__file__"
            and (not source or name in source.constants or callable(namespace[name]))
        }
        return self._slots(namespace, values)
