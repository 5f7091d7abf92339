"""The `sweep` command. Each subcommand imports what it needs when it runs, so help is instant."""

import io
import os
import signal
import sys
import warnings
from typing import Any

import typer

from sweep import platforms, streams
from sweep.cli import catalogue, results, running
from sweep.errors import InputError, RunError, is_our_file

app = typer.Typer(
    help="Run large stochastic parameter sweeps, and look at their results.",
    epilog="Exit status: 0 complete, 1 incomplete or failed runs, 2 bad input.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(catalogue.list_)
for command in (
    catalogue.new,
    running.plan,
    running.run,
    running.slurm,
    results.status,
    results.report,
    results.explore,
    results.export,
    results.replay,
    catalogue.data,
):
    app.command()(command)


def _warning(message: Any, category: type, filename: str, lineno: int, line: Any = None) -> str:
    """Format a warning. Only a model's own warnings name their file and line."""
    if is_our_file(filename):
        return f"Warning: {message}\n"
    return f"{category.__name__}: {message} ({filename}, line {lineno})\n"


def main() -> None:
    # A batch system stops a job with SIGTERM: close the workers as for Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    hangup = platforms.HANGUP_SIGNAL
    if hangup and signal.getsignal(hangup) == signal.SIG_DFL:  # a dropped login, unless under nohup
        signal.signal(hangup, signal.default_int_handler)
    streams.ignore_write_errors("stderr")
    os.environ.setdefault("SWEEP_KEEP_WARM", "0")  # no second sweep follows in this process
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a cluster's locale may lack α and ×
    warnings.formatwarning = _warning
    try:
        app(prog_name="sweep")
    except (InputError, RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
