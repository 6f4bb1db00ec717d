"""The `hilbridge` program: finds the commands, and turns errors into messages and exit codes."""

import gc
import io
import json
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

import hilbridge
from hilbridge.cli import commands
from hilbridge.errors import HilbridgeError, SafetyError

_EXIT_CODES = (
    "Exit codes: 0 passed, 1 a check failed, 2 bad input, 3 refused or stopped for safety."
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"hilbridge {hilbridge.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Hardware-in-the-loop bridge for two robots that play a chaser and a target satellite.

    Start with: hilbridge run saros
    """


def build_app(only: str | None = None) -> typer.Typer:
    """Return the application. If `only` names a command, the others are not imported."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(epilog=_EXIT_CODES)(_root)
    names = [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)]
    for name in [only] if only in names else names:
        app.command(name)(import_module(f"{commands.__name__}.{name.replace('-', '_')}").command)
    return app


def main() -> None:
    """Run the command line."""
    arguments = sys.argv[1:]
    # The matrices are tiny, so more threads only cost; imports make many objects but no garbage.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Users' text in an ASCII terminal.
    try:
        build_app(arguments[0] if arguments else None)(arguments, prog_name="hilbridge")
    except HilbridgeError as error:
        refused = isinstance(error, SafetyError)
        print(f"{'Refused' if refused else 'Error'}: {error}", file=sys.stderr)
        if "--json" in arguments:
            print(json.dumps({"verdict": "refused", "error": str(error)}))
        sys.exit(error.exit_code)
    finally:
        gc.freeze()  # Spares the interpreter a tenth of a second of tidying up on its way out.
