"""The entry point: lists the commands and turns a user's mistake into one message."""

import gc
import io
import sys
from importlib import import_module
from typing import Annotated

import typer

import dfthc
from dfthc.errors import DfthcError, RunStopped, describe_fault

# Each is the function of that name in the module of that name, which imports its heavy parts when run.
_COMMANDS = (
    "estimate", "difference", "init", "run", "status", "fetch", "doctor",
    "convert", "fit", "check", "cost", "bound", "simulate", "export",
)  # fmt: skip

app = typer.Typer(
    help="What a molecule's ground-state energy costs on a fault-tolerant quantum computer.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in _COMMANDS:
    # `run` hands what it does not know on to Snakemake.
    _settings = {"allow_extra_args": True, "ignore_unknown_options": True} if _name == "run" else None
    app.command(_name, context_settings=_settings)(getattr(import_module(f"dfthc.cli.{_name}"), _name))


def _print_version(is_asked_for: bool) -> None:
    if is_asked_for:
        print(f"dfthc {dfthc.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the `dfthc` command."""
    # Imports make a million objects and no garbage. Sweeping them, on the way and at exit, takes half a second.
    gc.set_threshold(200_000)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file's name need not be text
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except RunStopped as stopped:
        print(stopped, file=sys.stderr)
        sys.exit(stopped.exit_code)
    except (DfthcError, OSError, MemoryError) as error:
        sys.exit(f"Error: {describe_fault(error)}")
    finally:
        gc.freeze()
