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
from sweep.worker.scratch import translate_scratch_errors


@dataclass(frozen=True)
class SourceFiles:
    """Python files to import on a worker: their content, by path within the client's `folder`."""

    folder: str
    files: dict[str, bytes] = field(repr=False)

    @classmethod
    def of(cls, module: str, folder: Path) -> "SourceFiles":
        """A module's file, and those in the folder that it imports."""
        found = local_files(module, folder)
        # As text with slashes, since the workers may be on another platform.
        files = {file.relative_to(folder).as_posix(): file.read_bytes() for file in found}
        return cls(str(folder), files)

    @property
    def packages(self) -> set[str]:
        return {Path(path).parts[0].removesuffix(".py") for path in self.files}

    def install(self) -> None:
        """Make these very files what this process imports, whatever it has imported before."""
        packages = self.packages
        if all(_finder.installed.get(top) == self for top in packages):
            return
        place = self.folder if self._is_here() else self._unpacked()
        _finder.installs.update(packages)
        for name in [name for name in sys.modules if name.partition(".")[0] in packages]:
            del sys.modules[name]
        _finder.installed |= dict.fromkeys(packages, self)
        _finder.places |= dict.fromkeys(packages, str(place))
        if _finder not in sys.meta_path:
            sys.meta_path.insert(0, _finder)
        importlib.invalidate_caches()

    def _is_here(self) -> bool:
        """Whether this machine has the originals, beside which the model's data files lie."""
        try:
            return all(Path(self.folder, p).read_bytes() == text for p, text in self.files.items())
        except OSError:
            return False

    @translate_scratch_errors()
    def _unpacked(self) -> Path:
        place = Path(tempfile.mkdtemp(prefix="vaxsweep-model-"))
        atexit.register(shutil.rmtree, place, ignore_errors=True)
        for path, content in self.files.items():
            (place / path).parent.mkdir(parents=True, exist_ok=True)
            (place / path).write_bytes(content)
        return place


class _Finder:
    def __init__(self) -> None:
        self.installed: dict[str, SourceFiles] = {}
        self.installs: Counter[str] = Counter()
        self.places: dict[str, str] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [self.places[name]]) if name in self.places else None


_finder = _Finder()


def installs(packages: set[str]) -> int:
    """How often `SourceFiles.install` has replaced any of these top-level modules here."""
    return sum(_finder.installs[top] for top in packages)
