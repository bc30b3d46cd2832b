"""The source files of a user's own modules, as they were when Python imported them."""

import ast
import contextlib
import hashlib
import importlib.util
import sys
import sysconfig
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType

from seirsweep.common import system

DIGEST_LENGTH = 16
MAIN_GUARD = "__name__ == '__main__'"


def digest_of(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:DIGEST_LENGTH]


@dataclass(frozen=True)
class ModuleSource:
    digest: str  # It ignores comments, docstrings, layout and the `__main__` block.
    imports: frozenset[str] = frozenset()
    constants: frozenset[str] = frozenset()  # These globals are assigned a literal, once.
    code: CodeType | None = None


# These are imported modules, by name. Python makes a new spec whenever it runs a module again.
_imported: dict[str, tuple[ModuleSpec, ModuleSource]] = {}
# These are the digests, by file, of modules that were not yet imported when we last read them.
_not_yet_imported: dict[str | None, str] = {}


def _find_spec(name: str) -> ModuleSpec | None:
    """Find a module's spec. Unlike importlib, don't import its parent packages."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)
    parent = name.rpartition(".")[0]
    with contextlib.suppress(ImportError, ValueError, KeyError):
        if not parent:
            return importlib.util.find_spec(name)
        if (package := _find_spec(parent)) and package.submodule_search_locations:
            return PathFinder.find_spec(name, list(package.submodule_search_locations))
    return None


def is_library(name: str, own_packages: Collection[str] = ()) -> bool:
    """Return whether a module is Python's, ours or installed. A model's own package never is."""
    package = name.partition(".")[0]
    if package == "seirsweep" or package in sys.stdlib_module_names:
        return True
    if package in own_packages or package == "__main__" or not (spec := _find_spec(package)):
        return False
    place = Path(spec.origin or next(iter(spec.submodule_search_locations or ()), ""))
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(place.parts)
    return is_installed or place.is_relative_to(sysconfig.get_path("stdlib"))


def file_of(name: str) -> Path | None:
    """Return the file that an import of this name gives, or has given, if it is still there."""
    origin = getattr(_find_spec(name), "origin", None)
    return Path(origin) if origin and Path(origin).is_file() else None


def source_on_disk(name: str) -> ModuleSource | None:
    spec = _find_spec(name)
    if name == "__main__" or spec is None or not spec.has_location or not spec.origin:
        return None
    try:
        content = Path(spec.origin).read_bytes()
    except OSError:
        return None
    with contextlib.suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        if spec.origin.endswith(".py"):
            return _parse(content, spec)
    return ModuleSource(digest_of(content))


def source_in_use(name: str) -> ModuleSource | None:
    """Return a module's source. For an imported module, that is the source when first seen."""
    if (spec := _find_spec(name)) is None:
        return None
    if name in _imported and _imported[name][0] is spec:
        return _imported[name][1]
    if (source := source_on_disk(name)) is None:
        return None
    if name not in sys.modules:
        _not_yet_imported[spec.origin] = source.digest
        _drop_stale_bytecode(spec)
        return source
    if (earlier := _not_yet_imported.pop(spec.origin, source.digest)) != source.digest:
        # It may have been imported before or after the edit, so it must match neither digest.
        source = replace(source, digest=digest_of(earlier, source.digest))
    _imported[name] = spec, source
    return source


def _drop_stale_bytecode(spec: ModuleSpec) -> None:
    """Delete cached bytecode, which Python trusts after an edit of the same size and second."""
    with contextlib.suppress(OSError):
        if spec.origin and spec.cached and spec.cached != spec.origin:
            cached = Path(spec.cached)
            if system.last_change_ns(Path(spec.origin).stat()) >= cached.stat().st_mtime_ns:
                cached.unlink()


def with_imports(names: Iterable[str], own_packages: Collection[str]) -> dict[str, ModuleSource]:
    """Return these modules and all that they import, even inside functions, except libraries."""
    sources: dict[str, ModuleSource] = {}
    waiting, seen = list(names), {""}
    while waiting:
        if (name := waiting.pop()) in seen or is_library(name, own_packages):
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        if source := source_in_use(name):
            sources[name] = source
            waiting += source.imports
    return sources


def edited_since_import(names: Iterable[str]) -> list[str]:
    pairs = ((name, source_in_use(name), source_on_disk(name)) for name in names)
    return [
        name for name, used, stored in pairs if used and stored and used.digest != stored.digest
    ]


def forget(names: Iterable[str]) -> None:
    """Unload these modules, so that the next import runs their files again."""
    for name in list(names):
        if spec := getattr(sys.modules.pop(name, None), "__spec__", None):
            _not_yet_imported.pop(spec.origin, None)
            _drop_stale_bytecode(spec)
    importlib.invalidate_caches()


def _parse(content: bytes, spec: ModuleSpec) -> ModuleSource:
    tree = ast.parse(content)
    code = compile(tree, spec.name, "exec", dont_inherit=True)
    tree.body = [
        statement
        for statement in tree.body
        if not (isinstance(statement, ast.If) and ast.unparse(statement.test) == MAIN_GUARD)
    ]
    for node in ast.walk(tree):
        is_documentable = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        if is_documentable and ast.get_docstring(node) is not None:  # type: ignore[arg-type]
            del node.body[0]  # type: ignore[attr-defined]
    imports = frozenset(_imported_names(tree, spec.parent or ""))
    return ModuleSource(digest_of(ast.unparse(tree)), imports, frozenset(_constants(tree)), code)


def _imported_names(tree: ast.Module, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=aliases):
                yield from (alias.name for alias in aliases)
            case ast.ImportFrom(module=module, names=aliases, level=level):
                with contextlib.suppress(ImportError):
                    parent = importlib.util.resolve_name("." * level + (module or ""), package)
                    yield from (parent, *(f"{parent}.{alias.name}" for alias in aliases))
            case ast.Call(func=function, args=[ast.Constant(value=str(name)), *_]):
                if ast.unparse(function).endswith(("import_module", "__import__")):
                    yield name


def _constants(tree: ast.Module) -> Iterator[str]:
    assigned: Counter[str] = Counter()
    literal = set()
    for statement in tree.body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            continue
        names = [
            node.id
            for node in ast.walk(statement)
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        ]
        assigned.update(names)
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
            with contextlib.suppress(ValueError, TypeError):
                ast.literal_eval(statement.value)
                literal.update(names)
    return (name for name in literal if assigned[name] == 1)
