"""A user's model as it is sent to worker processes: its code once, and then its tasks."""

import io
import pickle
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from seirsweep.common import command_line
from seirsweep.common.progress import log
from seirsweep.contract.function_model import EachRun
from seirsweep.contract.model import Model
from seirsweep.contract.parameters import Parameters
from seirsweep.contract.user_code import sources
from seirsweep.contract.user_code.digest import globals_assigned_by, modules_in
from seirsweep.contract.user_code.files import file_digests
from seirsweep.contract.user_code.importing import make_importable
from seirsweep.contract.user_code.values import (
    NAMED,
    CallersValues,
    Digests,
    Place,
    differences_from,
    is_temporary_folder,
    name_of,
)
from seirsweep.scheduler.task import ChunkTask
from seirsweep.store.reuse.identity import listed

_building = threading.Lock()


class CannotSend(Exception):
    """The model can't be sent to another process."""


class ModelSetup(NamedTuple):
    folder: str | None
    digests: Mapping[str, str]
    code: bytes
    hash_seed: str
    values: Mapping[Place, bytes] = {}  # that a script has set
    files: Sequence[Any] = ()  # Only another machine has to check its copies of them.
    module: str = ""  # The files lie beside it.

    def load(self, callers_values: Digests) -> tuple[Any, Digests]:
        """Return the model's code, and how the values of its import differ from the caller's."""
        make_importable(self.folder)
        for name in modules_in(self.digests):
            if (source := sources.source_in_use(name)) and source.digest != self.digests[name]:
                raise CannotSend(f"the module {name} was edited after its import, or is another")
        code = pickle.loads(self.code)
        for name, digest in file_digests(self.files, self.module).items():
            if digest != self.digests.get(name, digest):
                raise CannotSend(f"its {name} is different")
        return code, differences_from(callers_values)


def setup_of(task: ChunkTask) -> ModelSetup:
    """A function of a script or a notebook is sent with copies of all the values that it uses."""
    folders = set[str]()

    def note_folder(item: Any) -> None:
        if is_temporary_folder(item):
            folders.add(str(item))

    code = _pickled(_code_of(task.model), note_folder)
    _warn_of_shared(sorted(folders))
    return ModelSetup(*task.source, code, command_line.hash_seed())


class ValueChoice:
    """Which of the caller's values the workers get. The first worker's import decides that."""

    def __init__(self, task: ChunkTask) -> None:
        self._model, self._callers = task.model, CallersValues(modules_in(task.source.digests))
        self.digests: Digests = self._callers.digests  # They are dropped once all is decided.
        self.own_names: list[str] = []  # These values differ from one import to the next.

    def decide(self, first: Digests, import_again: Callable[[], Digests]) -> Mapping[Place, bytes]:
        callers, own = self._callers, [place for place in first if len(place) == NAMED]
        if first and not command_line.is_running:  # On the command line, no script has set any.
            assigned = globals_assigned_by(self._model)
            callers.sort(first, import_again(), lambda place: place[:NAMED:2] in assigned)
            own = callers.own
        self.digests, self.own_names = {}, [*map(name_of, own)]
        _warn_of_shared([*map(name_of, callers.shared_folders)])
        if callers.maybe_set:
            log.warning(
                "These values differ from one import to the next, so each worker keeps its own: "
                f"{listed([*map(name_of, callers.maybe_set)])}. That is right for a temporary "
                "folder. But if your script has set one, workers don't get it: make it a parameter."
            )
        return callers.sent


def _warn_of_shared(folders: Sequence[str]) -> None:
    if folders:
        log.warning(
            f"All workers get the same temporary folder from this process: {listed(folders)}. If "
            "runs write there, they may read each other's files. Then make a folder inside the "
            "model, with tempfile.TemporaryDirectory()."
        )


def pickled_task(task: ChunkTask) -> bytes:
    with _building:  # pydantic 2.7 can't unpickle a class that it has not built yet.
        for base in task.model.parameters.__mro__:
            if issubclass(base, Parameters):
                base.model_rebuild(raise_errors=False)
    code = _code_of(task.model)
    return _pickled(task, lambda item: "loaded" if item is code else None)


def unpickled_task(pickled: bytes, code: Any) -> ChunkTask:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, _: Any) -> Any:
            return code

    task: ChunkTask = Unpickler(io.BytesIO(pickled)).load()
    return task


def _code_of(model: Model[Any]) -> Any:
    simulate = model.simulate
    return simulate.__wrapped__ if isinstance(simulate, EachRun) else simulate


def _pickled(value: Any, stand_in_for: Callable[[Any], str | None]) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        persistent_id = staticmethod(stand_in_for)

    stream = io.BytesIO()
    try:
        Pickler(stream).dump(value)
    except Exception as error:
        raise CannotSend(f"{type(error).__name__}: {error}") from None
    return stream.getvalue()
