"""The command line: it parses, calls the public interface and prints. That interface loads on first use."""

import gc
import os
import signal
import sys
import warnings
from typing import Annotated

import typer

import multicircle as mc

from . import bench, compute, demo, records, view
from .console import say, show_warning, with_flags

app = typer.Typer(
    help="Ground-shaking and hazard maps over millions of sites. Start with: multicircle demo",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _command in (
    demo.demo,
    compute.scenario,
    records.infer,
    compute.events,
    compute.hazard,
    compute.derive,
    view.plot,
    view.report,
    view.export,
):
    app.command()(_command)
app.command(context_settings={"ignore_unknown_options": True})(view.query)  # so that -118.5 is a longitude
for _other in (view.models, records.fit, records.residuals, records.compare, bench.bench):
    app.command()(_other)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False
) -> None:
    if version or context.invoked_subcommand is None:
        print(f"multicircle {mc.__version__}" if version else context.get_help())
        raise typer.Exit


class _Stopped(BaseException):
    """Raised by Ctrl-C and SIGTERM, so that temporary files are removed on the way out."""


def _stop(number: int, _frame: object) -> None:
    for stopping in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stopping, signal.SIG_IGN)
    raise _Stopped(number)


def run(arguments: list[str]) -> int:
    """Run a command and return its exit status: 2 for bad input."""
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        try:
            return app(arguments, prog_name="multicircle", standalone_mode=False) or 0
        except mc.InputError as error:
            say(f"error: {with_flags(error)}")
        except Exception as error:
            if not hasattr(error, "format_message"):  # typer's usage errors, whose classes it keeps private
                raise
            say(f"error: {error.format_message()} (see --help)")
    return 2


def main() -> None:
    for stopping in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stopping, _stop)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no reason to fail
    # NumPy and SciPy each bring an OpenBLAS. Their idle threads would spin, and take the cores from each other.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    gc.set_threshold(700_000)  # importing the libraries makes many objects and no garbage
    try:
        status = run(sys.argv[1:])
        gc.freeze()  # spares a last sweep over all of them
        sys.exit(status)
    except _Stopped as stop:
        say("stopped; any earlier output is untouched")
        os._exit(128 + stop.args[0])  # without waiting for the tiles under way
