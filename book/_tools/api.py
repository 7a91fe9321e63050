"""Write the body of the API page from the ``__all__`` of dti_core and of its public modules."""

import importlib
import inspect
from collections.abc import Iterator

from sphinx.application import Sphinx

_MARKER = "<!-- The build lists every public name here. -->"


def insert(app: Sphinx, docname: str, source: list[str]) -> None:
    if _MARKER in source[0]:
        source[0] = source[0].replace(_MARKER, "\n\n".join(_sections()))


def _sections() -> Iterator[str]:
    package = importlib.import_module("dti_core")
    modules = filter(inspect.ismodule, (getattr(package, name) for name in dir(package)))
    listed = set()  # A name that the package itself offers is described there, once.
    for module in (package, *modules):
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
            summary = (module.__doc__ or "").partition("\n\n")[0]
            body = "\n\n".join([f".. module:: {module.__name__}", summary, *directives])
            yield f"## `{module.__name__}`\n\n```{{eval-rst}}\n{body}\n```"
