"""The disk cache of compiled kernels.

Numba's own cache misses edits to a callee in another file, lets unlike CPUs load each other's
code, and raises on a read-only install or a truncated file. This one keeps each kernel in a
checksummed file, written atomically, in a folder named after all kernel sources, the CPU and
the compiler's settings. Of the processes that need a kernel at the same time, one compiles it.

It needs private parts of Numba, so each use of them is guarded and imported locally. If a
release changes them, kernels are compiled in every process.
"""

import contextlib
import functools
import hashlib
import itertools
import logging
import os
import pickle
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import event

from .claims import Claim
from .linking import ENTRY_OPTIONS

log = logging.getLogger("seirsweep")
CHECKSUM_BYTES = 32
# These settings of Numba change the machine code. Each is read from a variable NUMBA_NAME.
CODE_SETTINGS = (
    *("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "DISABLE_INTEL_SVML", "BOUNDSCHECK"),
    *("DEBUGINFO_DEFAULT", "EXTEND_VARIABLE_LIFETIMES", "DEBUG_JIT", "DEBUG_NRT"),
    *("LLVM_REFPRUNE_PASS", "LLVM_REFPRUNE_FLAGS"),
)
# How long each kernel in use took to compile on this kind of CPU, in this or an earlier process.
COMPILE_SECONDS: dict[str, float] = {}


def _checksum(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("SEIRSWEEP_CACHE_DIR"):
        yield Path(chosen)
    if numba_folder := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(numba_folder, "seirsweep")
    with contextlib.suppress(RuntimeError):  # a batch job may have no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "seirsweep")
    with contextlib.suppress(OSError, AttributeError):  # Windows has no getuid, but always a home
        private = Path(tempfile.gettempdir(), f"seirsweep-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        # Cached code gets executed, so in a shared place the folder must be ours alone.
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


@functools.cache
def folder_name() -> str:
    from numba.core.registry import cpu_target

    sources = [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    versions = (sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__)
    settings = [repr(getattr(numba.config, name, None)) for name in CODE_SETTINGS]
    target = cpu_target.target_context.codegen().magic_tuple(), settings, bool(ENTRY_OPTIONS)
    code, cpu = _checksum(b"\0".join(sources)), _checksum(repr((versions, target)).encode())
    return f"{code.hex()[:16]}-{cpu.hex()[:16]}"


class KernelCache:
    """A replacement for Numba's cache of one kernel. After any error, the kernel is compiled."""

    def __init__(
        self,
        function: Callable[..., Any],
        purpose: str,
        numba_cache: Any,
        digest: Callable[[], str] = str,
    ) -> None:
        """`digest` identifies the version of any code that lies outside `kernels`."""
        self.digest = digest
        # The name of an inner function has <locals> in it, which Windows allows in no file's name.
        self.name = re.sub("[<>]", "_", f"{function.__module__}.{function.__qualname__}")
        self.short_name, self.purpose, self.start_time = function.__name__, purpose, 0.0
        self.numba_cache = numba_cache
        self.claims: list[Claim] = []  # A recursive kernel may compile for other types meanwhile.

    def __getattr__(self, name: str) -> Any:
        """Pass any other request on to Numba's own cache, which is inactive."""
        return getattr(self.numba_cache, name)

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        try:
            if compiled := self._load_or_claim(*arguments, **options):
                return compiled
        except Exception as error:
            _warn_of_failure(error)
        log.info("Compiling %s for this CPU. It takes some seconds, once.", self.purpose)
        self.start_time = time.perf_counter()
        with contextlib.suppress(Exception):
            arguments[1].refresh()
        return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        COMPILE_SECONDS[self.short_name] = time.perf_counter() - self.start_time
        try:
            self._save(*arguments, **options)
        except Exception as error:
            _warn_of_failure(error)
        finally:
            self.release_claim()

    def release_claim(self) -> None:
        if self.claims:
            self.claims.pop().release()

    def _load_or_claim(self, signature: Any, context: Any) -> Any:
        if compiled := self._load(signature, context):
            return compiled
        path = next((path for path in self._paths(signature) if _is_writable(path.parent)), None)
        claim = Claim(path)
        self.claims.append(claim)
        claim.take_or_wait(lambda: log.info("Another process is compiling %s.", self.purpose))
        # Even an owner looks again, since an earlier one may have finished just now.
        if compiled := self._load(signature, context):
            self.release_claim()
        return compiled

    def _paths(self, signature: Any) -> Iterator[Path]:
        variant = _checksum(f"{_with_field_names(signature)}{self.digest()}".encode()).hex()[:16]
        return (root / folder_name() / f"{self.name}-{variant}" for root in _roots())

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        for path in self._paths(signature):
            try:
                content = path.read_bytes()
            except OSError:
                content = b""
            payload = content[CHECKSUM_BYTES:]
            if content[:CHECKSUM_BYTES] == _checksum(payload):
                # Numba would load its whole compiler here, 0.4 s. Running needs only the runtime.
                rtsys.initialize(context)
                COMPILE_SECONDS[self.short_name], parts = pickle.loads(payload)
                return CompileResult._rebuild(context, *parts)
            if _is_writable(path.parent):
                break
        return None

    def _save(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        if compiled.library.has_dynamic_globals or compiled.lifted:
            return  # it holds addresses of this process, such as that of a large global array
        payload = dumps((COMPILE_SECONDS[self.short_name], compiled._reduce()))
        for path in self._paths(signature):
            draft = path.with_name(f"{path.name}.{os.urandom(8).hex()}")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(_checksum(payload) + payload)
                draft.replace(path)
                return
            except OSError:
                with contextlib.suppress(OSError):
                    draft.unlink()
        log.info("No folder can hold the compiled code: set SEIRSWEEP_CACHE_DIR to keep it.")


class _FailedCompilations(event.Listener):
    """Numba doesn't tell a cache of a failure, after which others must not be kept waiting."""

    def on_start(self, event: Any) -> None:
        pass

    def on_end(self, event: Any) -> None:
        cache = getattr(event.data["dispatcher"], "_cache", None)
        if isinstance(cache, KernelCache) and sys.exception():
            cache.release_claim()


event.register("numba:compile", _FailedCompilations())


def make_names_unique() -> None:
    """Start Numba's numbering of functions at a random number.

    Numba counts from 1 in each process, and puts the number into a function's symbol. So an edited
    function could get the symbol of its old, cached version.
    """
    with contextlib.suppress(ImportError):
        from numba.core.bytecode import FunctionIdentity

        FunctionIdentity._unique_ids = itertools.count(int.from_bytes(os.urandom(7)))


def _warn_of_failure(error: Exception) -> None:
    log.warning(
        f"The cache of compiled code fails with Numba {numba.__version__} ({error!r}), so every "
        "process compiles. The counts are the same. A newer seirsweep may fix this."
    )


def _with_field_names(kinds: Any) -> list[Any]:
    """Add the field names that Numba's type names lack. They may be declared outside kernels/."""
    return [
        (kind.fields, _with_field_names(kind))
        if isinstance(kind, numba.types.NamedTuple | numba.types.NamedUniTuple)
        else kind
        for kind in kinds
    ]


def _is_writable(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)
