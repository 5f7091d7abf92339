"""Bring a model's warnings and log records from the workers to the user, with repeats counted."""

import logging
import re
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweep.errors import SourceLine, is_our_file, warn

#: How many different texts are kept from one line of code. The rest are only counted.
_TEXTS_PER_LINE = 10
_here = threading.local()


@dataclass(frozen=True)
class Message:
    """A log record, with its logger in `source`; or at `level` 0 a warning, with its class."""

    text: str
    source: str = "builtins:UserWarning"
    level: int = 0
    file: str = ""
    line: int = 0


class _MessageCounts(Counter[Message]):
    def __init__(self) -> None:
        super().__init__()
        self._texts: Counter[Message] = Counter()

    def add(self, message: Message, count: int = 1) -> bool:
        """Count a message, and return whether it is a new one that should be shown."""
        if message in self:
            self[message] += count
            return False
        place, is_new = replace(message, text=""), bool(message.text)
        if is_new:
            self._texts[place] += 1
            is_new = self._texts[place] <= _TEXTS_PER_LINE or not message.file
        self[message if is_new else place] += count
        return is_new


def _name(category: type | tuple[type, ...]) -> str:
    if isinstance(category, tuple):
        return " ".join(map(_name, category))
    return f"{category.__module__}:{category.__qualname__}"


@dataclass(frozen=True)
class WarningSettings:
    """How the user's own process treats warnings, log records and floating-point errors."""

    filters: list[tuple[str, str, str, str, int]]
    levels: dict[str, int]
    floating: dict[str, Any]

    @classmethod
    def here(cls) -> "WarningSettings":
        def pattern(given: Any) -> str:
            if isinstance(given, str):
                return f"{re.escape(given)}$"
            return getattr(given, "pattern", "")

        rules: Any = warnings.filters
        filters = [(a, pattern(t), _name(c), pattern(m), n) for a, t, c, m, n in rules]
        loggers: Any = list(logging.root.manager.loggerDict.items())
        levels = {name: each.level for name, each in loggers if getattr(each, "level", 0)}
        levels = {
            name: level for name, level in levels.items() if not name.startswith("distributed")
        }
        floating = {key: how for key, how in np.geterr().items() if how not in ("call", "log")}
        return cls(filters, levels | {"": logging.root.level}, floating)

    def action(self, text: str, category: type, module: str, line: int) -> str:
        """What the filters say to do with a warning, such as "ignore" or "error"."""
        kinds = set(map(_name, category.__mro__))
        for action, words, kind, place, number in self.filters:
            if (
                kinds.intersection(kind.split())
                and re.match(words, text, re.IGNORECASE)
                and re.match(place, module)
                and number in (0, line)
            ):
                return action
        return "default"


class _Hooks:
    """The process-wide hooks that catch warnings and log records, while any thread needs them."""

    def __init__(self) -> None:
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def installed(self, warning_settings: WarningSettings) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._install(warning_settings)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._undo.close()

    def _install(self, warning_settings: WarningSettings) -> None:
        show, make = warnings.showwarning, logging.getLogRecordFactory()

        def hear_warning(message: Any, category: type, file: str, line: int, *rest: Any) -> None:
            counts, settings = getattr(_here, "listener", (None, warning_settings))
            action = settings.action(str(message), category, _module_in(file), line)
            if action == "ignore":
                return
            if counts is None:
                show(message, category, file, line, *rest)
            elif action == "error":
                raise message
            else:
                counts.add(Message(str(message), _name(category), 0, file, line))

        def hear_record(*arguments: Any, **keywords: Any) -> logging.LogRecord:
            record = make(*arguments, **keywords)
            counts = getattr(_here, "listener", [None])[0]
            if counts is not None and record.name and record.levelno:
                try:
                    text = logging.Formatter().format(record)
                except Exception:  # logging itself does not raise for a wrong format
                    text = f"{record.msg!r} % {record.args!r}"
                counts.add(
                    Message(text, record.name, record.levelno, record.pathname, record.lineno)
                )
            return record

        self._undo.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always")
        warnings.showwarning = hear_warning  # type: ignore[assignment]
        logging.setLogRecordFactory(hear_record)
        self._undo.callback(logging.setLogRecordFactory, make)
        logging.root.addHandler(quiet := logging.NullHandler())
        self._undo.callback(logging.root.removeHandler, quiet)
        for name, level in warning_settings.levels.items():
            if (logger := logging.getLogger(name)).level != level:
                self._undo.callback(logger.setLevel, logger.level)
                logger.setLevel(level)


_hooks = _Hooks()


def _module_in(file: str) -> str:
    frame: Any = sys._getframe()
    while frame and frame.f_code.co_filename != file:
        frame = frame.f_back
    return frame.f_globals.get("__name__", "") if frame else ""


@contextmanager
def capturing_messages(
    warning_settings: WarningSettings, messages: Counter[Message]
) -> Iterator[None]:
    """Apply the user's settings in this thread, and add what they would show to `messages`."""
    counts = _MessageCounts()
    _here.listener = counts, warning_settings
    try:
        with _hooks.installed(warning_settings), np.errstate(**warning_settings.floating):
            yield
    finally:
        del _here.listener
        messages.update(counts)


class MessageRelay:
    """Shows each message from the workers once, and at the end how often it was repeated."""

    def __init__(self) -> None:
        self._counts = _MessageCounts()

    def show(self, messages: Counter[Message]) -> None:
        for message, count in messages.items():
            if self._counts.add(message, count):
                _show(message, message.text)

    def close(self) -> None:
        counts, self._counts = self._counts, _MessageCounts()
        for message, count in counts.items():
            if not message.text:
                _show(message, f"({count:,} more from this line, in other words)")
            elif count > 1 and message.file:
                _show(message, f"{message.text} ({count:,} times in all)")


def _show(message: Message, text: str) -> None:
    if message.level:
        logger = logging.getLogger("" if message.source == "root" else message.source)
        record = logger.makeRecord(
            logger.name, message.level, message.file, message.line, text, (), None
        )
        if logger.isEnabledFor(message.level):
            logger.handle(record)
        return
    module, _, name = message.source.partition(":")
    category = getattr(sys.modules.get(module), name, UserWarning)
    try:
        warning = category(text)
    except Exception:
        warning = UserWarning(text)
    # The worker has applied the filters that go by module, so it is shown as from `__main__`.
    is_models = message.file and not is_our_file(message.file)
    warn(warning, at=SourceLine(message.file, message.line, "__main__") if is_models else None)
