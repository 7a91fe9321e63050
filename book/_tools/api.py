"""Write the body of the API page from the ``__all__`` of dti_core and of each of its modules."""

import importlib
import inspect
import pkgutil
from collections.abc import Iterator

from sphinx.application import Sphinx

_MARKER = "<!-- The build lists every public name here. -->"


def insert(app: Sphinx, docname: str, source: list[str]) -> None:
    if _MARKER in source[0]:
        source[0] = source[0].replace(_MARKER, "\n\n".join(_sections()))


def _sections() -> Iterator[str]:
    package = importlib.import_module("dti_core")
    found = pkgutil.iter_modules(package.__path__)
    names = [f"dti_core.{module.name}" for module in found if not module.name.startswith("_")]
    listed = set()  # A name that the package itself offers is described there, once.
    for module in (package, *map(importlib.import_module, names)):
        directives = []
        for name in getattr(module, "__all__", ()):
            value = getattr(module, name)
            if inspect.ismodule(value) or (name, id(value)) in listed or name.startswith("_"):
                continue
            listed.add((name, id(value)))
            if inspect.isclass(value):
                directives.append(f".. autoclass:: {name}\n   :members:")
            elif inspect.isroutine(value):
                directives.append(f".. autofunction:: {name}")
            else:
                directives.append(f".. autodata:: {name}\n   :no-value:")
        if directives:
            body = "\n\n".join([f".. automodule:: {module.__name__}", *directives])
            yield f"## `{module.__name__}`\n\n```{{eval-rst}}\n{body}\n```"
