"""Modules by the names that earlier releases gave them, which pickles and some programs use."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "kernels.rules.conditions": "kernels.rules.language.conditions",
    "kernels.rules.lines": "kernels.rules.language.source_lines",
    "kernels.rules.people": "kernels.rules.language.people",
    "kernels.rules.probabilities": "kernels.rules.language.probabilities",
    "networks.convert": "networks.graph",
    "networks.inputs.network": "networks.inputs.graphs.load",
    "networks.inputs.us": "networks.inputs.datasets.us",
    "sweep.data": "sweep.interface.data",
    "sweep.declare": "sweep.interface.declare",
    "sweep.display": "sweep.study.display",
    "sweep.interface.bounds": "sweep.interface.params",
    "sweep.overrides": "sweep.study.overrides",
    "sweep.params": "sweep.interface.params",
    "sweep.reader": "sweep.reading.reader",
    "sweep.reading.replaying": "sweep.study.replaying",
    "sweep.registry": "sweep.interface.registry",
    "sweep.replaying": "sweep.study.replaying",
    "sweep.rng_batch": "sweep.compiled.rng_batch",
    "sweep.study.declaring": "sweep.study.sweep",
    "sweep.studyfile": "sweep.study.files",
}


class OldNames:
    """A finder and loader for `sys.meta_path`, which imports a moved module by its old name."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
