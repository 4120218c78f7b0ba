"""Registers the commands, and turns whatever goes wrong in one into a line and an exit code."""

import sys
import traceback
from collections.abc import Callable, Sequence
from functools import wraps
from importlib.metadata import version
from typing import Annotated, Any

import typer

from pypsa_reservefeas.cli import commands
from pypsa_reservefeas.cli.console import logging_to_stderr, one_line
from pypsa_reservefeas.cli.exits import Exit
from pypsa_reservefeas.cli.outputs import summary_json
from pypsa_reservefeas.cli.scenarios import scenarios
from pypsa_reservefeas.errors import InfeasibleError, InputError, NoScheduleError, SolverError

_CODES = {
    InputError: Exit.BAD_INPUT,
    InfeasibleError: Exit.INFEASIBLE,
    NoScheduleError: Exit.NO_SCHEDULE,
    SolverError: Exit.INTERNAL_ERROR,
}
app = typer.Typer(
    help="Stochastic unit commitment for PyPSA, with reserves that can really be delivered.",
    epilog="Exit codes: 0 done, 1 a rule is broken, 2 bad input, 3 infeasible, 4 time limit, "
    "5 time limit before any schedule, 130 interrupted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"reservefeas {version('pypsa-reservefeas')}")
        raise typer.Exit


@app.callback()
def _before(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    pass


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def guarded(**flags: Any) -> None:
        verbose = flags.get("verbose", False)
        try:
            with logging_to_stderr(quiet=flags.get("quiet", False), verbose=verbose):
                command(**flags)
        except (typer.Exit, typer.BadParameter, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            code, message = _explain(error)
            if verbose:
                traceback.print_exc()
            print(f"Error: {message}", file=sys.stderr)
            if flags.get("json"):
                print(summary_json(command.__name__, code, {"message": message}))
            raise typer.Exit(code) from error

    return guarded


def _explain(error: BaseException) -> tuple[Exit, str]:
    for kind, code in _CODES.items():
        if isinstance(error, kind):
            return code, one_line(error)
    if isinstance(error, KeyboardInterrupt):
        return Exit.INTERRUPTED, f"Interrupted. {str(error) or 'No file was changed.'}"
    return (
        Exit.INTERNAL_ERROR,
        f"Unexpected {type(error).__name__}: {one_line(error)} (--verbose shows where).",
    )


for _command in (
    commands.run,
    commands.compare,
    commands.audit,
    commands.evaluate,
    commands.simulate,
    scenarios,
):
    app.command()(_guarded(_command))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    try:
        app(arguments, prog_name="reservefeas")
    except SystemExit as stop:
        return int(stop.code or 0)
    return Exit.OK
