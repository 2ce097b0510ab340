"""Finds the source files that a function's machine code can depend on, and makes one checksum of them.

Numba builds into machine code whatever a function sees: other functions, constants, and the order of a named tuple's
fields. Any of those may come from another module, by way of a third. So the files that count are the function's own
module and all that it imports from `ofs`, directly or not.
"""

import functools
import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

# Parsing the files would add a tenth of a second to every command. A match too many, as in a docstring, does no harm.
_IMPORT = re.compile(r"\n[ \t]*(?:from +([\w.]+) +)?import +(\((?:#.*|[^)#])*\)|(?:\\\n|.)*)")


def source_stamp(function: Callable[..., Any]) -> str:
    """A checksum that changes whenever a file does that the function can see. Moving the package leaves it the same."""
    checksums, waiting = {}, [function.__module__]
    while waiting:
        if (module := waiting.pop()) not in checksums:
            checksums[module], imported = _read(module)
            waiting += imported
    return hashlib.sha256(repr(sorted(checksums.items())).encode()).hexdigest()


@functools.cache
def _read(module: str) -> tuple[str, list[str]]:
    """A module's checksum, and the modules that it imports from `ofs` or from its own top-level package.

    Each file is read once, since a process goes on running the code that it has imported.
    """
    if (path := _file(module)) is None:
        raise FileNotFoundError(f"{module} has no source file")
    content, followed = path.read_bytes(), {"ofs", module.partition(".")[0]}
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    imported = []
    for origin, name in _imported_names(content.decode(errors="replace"), package):
        if (origin or name).partition(".")[0] in followed:
            imported.append(_submodule(origin, name) or origin or name)
    return hashlib.sha256(content).hexdigest(), [module for module in imported if _file(module)]


def _submodule(origin: str, name: str) -> str | None:
    """`from a import b` takes the module a.b if there is one, and otherwise a name from the module a."""
    is_package = (path := _file(origin)) and path.stem == "__init__"
    return f"{origin}.{name}" if is_package and _file(f"{origin}.{name}") else None


def _imported_names(source: str, package: str) -> Iterator[tuple[str, str]]:
    """Pairs of the module after `from`, which is empty for a plain `import`, and a name after `import`."""
    for origin, names in _IMPORT.findall("\n" + source):
        for name in re.findall(r"[\w.]+|\*", names):
            yield resolve_name(origin, package), name


@functools.cache
def _file(module: str) -> Path | None:
    """Where a module's source is. Only its top-level package has to have been imported."""
    top, _, rest = module.partition(".")
    if not (top_file := getattr(sys.modules.get(top), "__file__", None)):
        return None
    if not rest:
        return Path(top_file)
    stem = Path(top_file).parent.joinpath(*rest.split("."))
    return next((path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()), None)
