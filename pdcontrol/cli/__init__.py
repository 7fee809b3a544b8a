"""The command line: a thin function for each command. None imports a solver until it runs."""

import gc
import io
import os
import sys
import warnings
from typing import Annotated, Any

import typer

from pdcontrol.cli import field_commands, model_commands, serving
from pdcontrol.errors import ComputationError, InputError, InputWarning
from pdcontrol.version import __version__

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

_COMMANDS = (  # in the order in which the help lists them
    model_commands.models,
    model_commands.solve,
    model_commands.feedback,
    model_commands.policy,
    model_commands.simulate,
    model_commands.game,
    model_commands.sweep,
    model_commands.compare,
    field_commands.survey,
    field_commands.calibrate,
    model_commands.optimize,
    field_commands.advise,
    model_commands.reproduce,
    serving.serve,
)
# Typer takes this class from Click, or from its own copy of Click, and does not export it.
_UsageError: Any = typer.BadParameter.__base__

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _command in _COMMANDS:
    app.command()(_command)


def _print_version(asked: bool) -> None:
    """What `--version` does."""
    if asked:
        typer.echo(f"pdcontrol {__version__}")
        raise typer.Exit


@app.callback(invoke_without_command=True, subcommand_metavar="COMMAND [ARGS]...")
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """The economics of insect-borne disease in vineyards. Start with `pdcontrol solve`."""
    if context.invoked_subcommand is None:
        typer.echo(context.get_help(), err=True)
        raise typer.Exit(BAD_INPUT)


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with status 0 (done), 1 (a computation failed), 2 (bad input) or 130 (Ctrl-C)."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # What goes to a file or a pipe may be read back, and our files are UTF-8.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no matrix here is large, and idle threads spin
    sys.exit(_status_of(arguments))


def program() -> None:
    """The `pdcontrol` program. It has its process to itself, so it can take short cuts that a library cannot."""
    from pdcontrol.parallel.processes import allow_forking, stop_forked_workers

    allow_forking()
    os.environ.pop("MPLBACKEND", None)  # no window is ever opened, and a backend that is unknown stops the import
    gc.set_threshold(100_000)  # by default, looking for garbage takes a fifth of the time of the imports
    try:
        main()
    finally:
        stop_forked_workers()
        gc.freeze()  # no need to look for garbage on the way out


def _status_of(arguments: list[str] | None) -> int:
    """Run a command. Whatever goes wrong in an expected way becomes one line on standard error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda message, *_, **__: _say("Warning", message)
            # On Windows, Typer would expand the *, ~ and %NAME% in a formula or a name.
            return int(app(arguments, prog_name="pdcontrol", standalone_mode=False, windows_expand_args=False) or 0)
    except _UsageError as error:
        _say("Error", _usage_message(error))
        return BAD_INPUT
    except InputError as error:
        _say("Error", error)
        return BAD_INPUT
    except ComputationError as error:
        _say("Error", error)
        return FAILED
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED


def _usage_message(error: Any) -> str:
    """What is wrong with the command's words, and where the right ones are listed."""
    problem = error.format_message()
    if not problem.endswith((".", "?", ".)")):
        problem += "."
    command = error.ctx.command_path if error.ctx else "pdcontrol COMMAND"
    return f"{problem} See `{command} --help`."


def _say(kind: str, message: Any) -> None:
    """Print an error or a warning as one line on standard error."""
    one_line = " ".join(str(message).splitlines())
    print(f"{kind}: {one_line}", file=sys.stderr)
