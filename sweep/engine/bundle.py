"""The source files of a model that lies beside its study, for workers that cannot import it."""

import atexit
import importlib
import shutil
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

from sweep.imports import local_files


@dataclass(frozen=True)
class Bundle:
    """`files` maps paths within the client's `folder` to their content."""

    folder: Path
    files: dict[str, bytes] = field(repr=False)

    @classmethod
    def of(cls, module: str, folder: Path) -> "Bundle":
        """A module's file, and those in the folder that it imports."""
        found = local_files(module, folder)
        return cls(folder, {str(file.relative_to(folder)): file.read_bytes() for file in found})

    @property
    def tops(self) -> set[str]:
        return {Path(path).parts[0].removesuffix(".py") for path in self.files}

    def install(self) -> None:
        """Make these very files what this process imports, whatever it has imported before."""
        tops = self.tops
        if all(_finder.bundles.get(top) == self for top in tops):
            return
        place = self.folder if self._is_here() else self._unpacked()
        _finder.installs.update(tops)
        for name in [name for name in sys.modules if name.partition(".")[0] in tops]:
            del sys.modules[name]
        _finder.bundles |= dict.fromkeys(tops, self)
        _finder.places |= dict.fromkeys(tops, str(place))
        if _finder not in sys.meta_path:
            sys.meta_path.insert(0, _finder)
        importlib.invalidate_caches()

    def _is_here(self) -> bool:
        """On a shared disk the originals serve better: the model's data files lie beside them."""
        try:
            return all((self.folder / p).read_bytes() == text for p, text in self.files.items())
        except OSError:
            return False

    def _unpacked(self) -> Path:
        place = Path(tempfile.mkdtemp(prefix="vaxsweep-model-"))
        atexit.register(shutil.rmtree, place, ignore_errors=True)
        for path, content in self.files.items():
            (place / path).parent.mkdir(parents=True, exist_ok=True)
            (place / path).write_bytes(content)
        return place


class _Finder:
    def __init__(self) -> None:
        self.bundles: dict[str, Bundle] = {}
        self.installs: Counter[str] = Counter()
        self.places: dict[str, str] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [self.places[name]]) if name in self.places else None


_finder = _Finder()


def installs(tops: set[str]) -> int:
    """How often a bundle has replaced any of these modules here."""
    return sum(_finder.installs[top] for top in tops)
