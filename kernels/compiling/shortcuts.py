"""Work that Numba and LLVM can be spared while one of our kernels compiles."""

import contextlib
import gc
import re
from collections.abc import Iterator
from typing import Any

from llvmlite import ir


@contextlib.contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Numba makes millions of objects that stay alive. Collecting takes a tenth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # This makes them old objects, which are seldom looked at.
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()


@contextlib.contextmanager
def remembering_call_types() -> Iterator[None]:
    """Numba tries all its rules for each + or [ ] again, even with the same types as before."""
    from numba.core.targetconfig import ConfigStack
    from numba.core.types.functions import BaseFunction

    usual: Any = BaseFunction.get_call_type
    known: dict[Any, Any] = {}

    def get_call_type(function: Any, context: Any, arguments: Any, options: Any) -> Any:
        counts_references = getattr(ConfigStack.top_or_none(), "nrt", None)
        key = id(function), tuple(arguments), tuple(dict(options).items()), counts_references
        if key not in known:  # The function is kept alive, so that no other gets its id.
            known[key] = function, usual(function, context, arguments, options)
        return known[key][1]

    setattr(BaseFunction, "get_call_type", get_call_type)  # noqa: B010
    try:
        yield
    finally:
        setattr(BaseFunction, "get_call_type", usual)  # noqa: B010


class _LoopOptions(ir.MDValue):
    """LLVM wants a loop's options to begin with a link to themselves."""

    def descr(self, text: list[str]) -> None:
        text.append(f"distinct !{{{self.get_reference()}, {self.operands[0].get_reference()}}}\n")


def keep_loops_rolled(module: ir.Module) -> None:
    """Stop LLVM from copying the body of a loop whose length it doesn't know.

    Most of our loops have two or three rounds. The copies make them slower to run and to compile.
    """
    loop = _LoopOptions(
        module,
        [module.add_metadata(["llvm.loop.unroll.runtime.disable"])],
        str(len(module.metadata)),
    )
    for function in module.functions:
        for block in function.blocks:
            targets = [t for t in block.terminator.operands if isinstance(t, ir.Block)]
            if any(0 <= _offset_of(t, "$") <= _offset_of(block, "") for t in targets):
                block.terminator.set_metadata("llvm.loop", loop)


def _offset_of(block: ir.Block, ending: str) -> int:
    """Return the place in the bytecode after which Numba has named a block, or -1."""
    found = re.match(rf"B(\d+){ending}", block.name)
    return int(found[1]) if found else -1
