"""Where in the modeller's code something was said, for the message that refuses it."""

import linecache
import os
import sys
import traceback
from typing import ClassVar, NamedTuple, NoReturn

from sweep.errors import InputError

_HERE = os.path.dirname(__file__)


class RuleError(InputError):
    """Bad input whose message already names its line."""


class Line(NamedTuple):
    verb: str
    file: str
    number: int

    def __str__(self) -> str:
        text = linecache.getline(self.file, self.number).strip()
        said = text if self.verb in text else ": ".join(filter(None, (self.verb, text)))
        file = "the cell" if "ipykernel_" in self.file else os.path.basename(self.file)
        return f"{file}, line {self.number}" + (f", `{said}`" if said else "")

    def error(self, problem: object) -> RuleError:
        return RuleError(f"{self}: {problem}")


class NotANumber:
    """Something that a modeller may take for a number. Arithmetic on it says what to do instead."""

    ADVICE: ClassVar[str]

    def _refuse(self, other: object) -> NoReturn:
        raise calling_line().error(self.ADVICE)

    __add__ = __sub__ = __mul__ = __truediv__ = __lt__ = __le__ = _refuse
    __radd__ = __rsub__ = __rmul__ = __rtruediv__ = __gt__ = __ge__ = _refuse


def calling_line(verb: str = "") -> Line:
    """The line that called into this package."""
    frame = sys._getframe(1)
    while frame.f_back and frame.f_code.co_filename.rpartition(os.sep)[0] == _HERE:
        frame = frame.f_back
    return Line(verb, frame.f_code.co_filename, frame.f_lineno)


def failing_line(error: BaseException, file: str) -> Line | None:
    """The last line of `file` through which an exception passed."""
    frames = traceback.walk_tb(error.__traceback__)
    numbers = [number for frame, number in frames if frame.f_code.co_filename == file]
    return Line("", file, numbers[-1]) if numbers else None
