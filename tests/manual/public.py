"""The public names, each with its object."""

import importlib
import inspect

PACKAGES = ["sweep", "analysis", "networks", "cluster", "kernels.rules"]
MODULES = ["sweep.rng", "sweep.jit"]
#: The class whose methods each need an example of their own.
MAIN_CLASS = "sweep.Sweep"


def public_names():
    """What the reference must list."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        found |= {f"{package.__name__}.{n}": getattr(package, n) for n in package.__all__}
    for module in map(importlib.import_module, MODULES):
        for name, value in vars(module).items():
            plain = getattr(value, "py_func", value)
            if name[0] != "_" and getattr(plain, "__module__", None) == module.__name__:
                found[f"{module.__name__}.{name}"] = plain
    return found


def with_methods(names):
    """Those names, with the methods of the main class, and any other that has an example."""
    found = dict(names)
    for name, value in names.items():
        for key, method in inspect.getmembers(value, inspect.isroutine):
            wanted = name == MAIN_CLASS or ">>>" in (method.__doc__ or "")
            if inspect.isclass(value) and key in vars(value) and key[0] != "_" and wanted:
                found[f"{name}.{key}"] = method
    return found
