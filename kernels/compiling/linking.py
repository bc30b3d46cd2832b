"""Optimise each kernel once.

Numba optimises every inner function and turns it into machine code, and then does both again inside
each caller. Here an inner kernel is only translated. The entry that Python calls links all that it
needs, and optimises the whole. A user's own function that calls one of our kernels gets it
optimised in Numba's usual way.

This rests on private parts of Numba, and changes nothing outside our own kernels. With a version of
Numba that it was not tested on, `INNER_OPTIONS` and `ENTRY_OPTIONS` are empty and kernels compile
in the usual way, which takes longer and gives the same counts.
"""

import functools
from types import CodeType
from typing import Any

import llvmlite.binding as llvm
import numba

from .shortcuts import keep_loops_rolled, remembering_call_types, without_garbage_collection

TESTED_VERSIONS = (0, 62), (0, 68)  # the first and the last
# Numba's passes for closures, `with`, array expressions and the like. Only a kernel with a
# list comprehension, which is a closure, needs any of them.
UNUSED_PASSES = {
    *("WithLifting", "InlineClosureLikes", "MakeFunctionToJitFunction", "InlineInlinables"),
    *("FindLiterallyCalls", "LiteralUnroll", "LiteralPropagationSubPipelinePass"),
    *("InlineOverloads", "NopythonRewrites"),
}


def _pipelines() -> tuple[type, type]:
    """Return Numba's compiler classes for an inner kernel and for an entry."""
    from numba import _dynfunc  # type: ignore[attr-defined]
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    for name in ("_optimize_functions", "_get_module_for_linking", "_finalize_dynamic_globals"):
        getattr(JITCodeLibrary, name)

    class Translated(JITCodeLibrary):
        """An inner kernel, with its variables in registers but otherwise as Numba wrote it."""

        def _optimize_functions(self, module: Any) -> None:
            _tidy(self._codegen, module)

        def add_ir_module(self, module: Any) -> None:
            # LLVM would merge all kernels that have one caller. Huge functions compile slowly.
            # The mark is set here, since llvmlite 0.45 misplaces it in a parsed module.
            for function in module.functions:
                is_kernel = not (function.is_declaration or function.linkage)
                if is_kernel and "alwaysinline" not in function.attributes:
                    function.attributes.add("noinline")
            keep_loops_rolled(module)
            super().add_ir_module(module)

        def finalize(self) -> None:
            self._finalized = True

        @functools.cached_property
        def usual(self) -> Any:
            library = self._codegen.create_library(self.name)
            library.add_llvm_module(self._final_module.clone())
            for callee in self._linking_libraries:
                library.add_linking_library(callee)
            return library

        def _get_module_for_linking(self) -> Any:
            return self.usual._get_module_for_linking()

    class Linked(JITCodeLibrary):
        """An entry, with all the kernels that it calls."""

        def _optimize_functions(self, module: Any) -> None:
            _tidy(self._codegen, module)

        def finalize(self) -> None:
            module = self._final_module
            roots = {function.name for function in module.functions if not function.is_declaration}
            for library in _callers_first(self, {})[1:]:
                if isinstance(library, Translated):
                    module.link_in(library._final_module, preserve=True)
                else:
                    module.link_in(library._get_module_for_linking(), preserve=True)
            for function in module.functions:
                if not function.is_declaration and function.name not in roots:
                    function.linkage = llvm.Linkage.internal
            self._linking_libraries = []
            super().finalize()

    def _callers_first(library: Any, seen: dict[Any, None]) -> list[Any]:
        """List callers before callees, since the linker drops what nothing has called yet."""
        if library not in seen:
            if isinstance(library, Translated | Linked):
                for callee in library._linking_libraries:
                    _callers_first(callee, seen)
            seen[library] = None
        return list(reversed(seen))

    def placeholder(library: Any, description: Any, environment: Any) -> Any:
        """Return a dummy function. Numba needs one as a key, but Python never calls it."""
        name = description.qualname
        return _dynfunc.make_function(
            description.lookup_module(), name, "", 0, environment, (library,)
        )

    translated: dict[Any, Any] = {}

    class LeanCompiler(Compiler):
        def define_pipelines(self) -> list[Any]:
            pipelines: list[Any] = super().define_pipelines()
            constants = self.state.func_id.code.co_consts
            has_closure = any(isinstance(constant, CodeType) for constant in constants)
            unused = set() if has_closure else set(UNUSED_PASSES)
            if not self.state.flags.nrt:  # Then it has no references to release.
                unused.add("IRLegalization")
            for pipeline in pipelines:
                pipeline.passes = [
                    entry for entry in pipeline.passes if entry[0].__name__ not in unused
                ]
            return pipelines

    class InnerCompiler(LeanCompiler):
        def compile_extra(self, function: Any) -> Any:
            # Numba asks again for each kind of caller, even if the options come out the same.
            state = self.state
            key = function, tuple(state.args), state.return_type, state.flags.get_mangle_string()
            if key in translated:
                return translated[key]._replace(metadata={})
            state.library = Translated(state.targetctx.codegen(), function.__qualname__)
            state.targetctx = state.targetctx.subtarget(get_executable=placeholder)
            return translated.setdefault(key, super().compile_extra(function))

    class EntryCompiler(LeanCompiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = Linked(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            with without_garbage_collection(), remembering_call_types():
                return super().compile_extra(function)

    return InnerCompiler, EntryCompiler


def _tidy(codegen: Any, module: Any) -> None:
    """Run a few cheap passes, which leave far less for the linker to copy."""
    module.data_layout = codegen._data_layout
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_instruction_combine_pass()
    passes.run(module, codegen._pass_builder())


def _options() -> tuple[Any, Any]:
    first, last = TESTED_VERSIONS
    try:
        if first <= numba.version_info.short <= last:
            inner, entry = _pipelines()
            return {"pipeline_class": inner}, {"pipeline_class": entry}
    except (ImportError, AttributeError):
        pass
    return {}, {}


INNER_OPTIONS, ENTRY_OPTIONS = _options()
