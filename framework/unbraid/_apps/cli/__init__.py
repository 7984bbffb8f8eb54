"""The command line. Each command is a function in a module of its own, listed in `commands.py`."""

import atexit
import gc
import os
import sys
from typing import Annotated, NoReturn

import typer

import unbraid
from unbraid._apps.cli import commands, console, heap
from unbraid._apps.cli.standard_streams import guarding_stderr, guarding_stdout
from unbraid._base.errors import UnbraidError
from unbraid._base.termination import handling_termination

_OWN_PROCESS = object()  # Says that `_set_up_process` has been called.

app = typer.Typer(cls=commands.Group, no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"unbraid {unbraid.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Pull sounds apart from an example. Try `unbraid demo`."""
    if context.obj is _OWN_PROCESS:
        gc.freeze()
        gc.enable()


def main(arguments: list[str] | None = None) -> None:
    """Run the command in `arguments` (by default `sys.argv`), and exit with its status."""
    if arguments is None:
        _set_up_process()
    # A signal to end becomes an exception, like Ctrl-C, so that unfinished files are removed.
    with handling_termination(lambda number: sys.exit(128 + number)), guarding_stderr():
        try:
            with guarding_stdout(), console.showing_warnings():
                app(arguments, prog_name="unbraid", obj=_OWN_PROCESS if arguments is None else None)
        except UnbraidError as error:
            _fail(str(error))
        except MemoryError:
            _fail("The memory ran out; use fewer components, or a shorter span.")


def _fail(message: str) -> NoReturn:
    console.tell(f"Error: {message}", "red")
    sys.exit(1)


def _set_up_process() -> None:
    """Tune the process for a quick start and low memory use. Call it before importing numpy."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Separators use one BLAS thread anyway.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # Skips a scan of all the packages.
    gc.disable()  # Enabled again once the command is imported. Imports make little garbage.
    atexit.register(gc.freeze)  # Skips the garbage collection at exit.
    heap.tune()
