"""The ``rtstpe`` command: finds subcommands, and turns errors into a line and an exit status."""

import io
import os
import signal
import sys
from importlib import import_module
from importlib.metadata import entry_points

import click

from rtstpe.errors import InputError, RunError

# Each is a function of that name in a module of that name. `devices` and `replay` add theirs
# through an entry-point group, so that the core imports neither.
_OWN_COMMANDS = (
    "demo",
    "run",
    "replay",
    "info",
    "view",
    "listen",
    "keys",
    "analyze",
    "report",
    "export",
)


def _remember_debug(context: click.Context, _: click.Parameter, value: bool) -> None:
    if value:
        context.meta["debug"] = True


def _debug_option() -> click.Option:
    return click.Option(
        ["--debug"],
        is_flag=True,
        expose_value=False,
        callback=_remember_debug,
        help="Show tracebacks.",
    )


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*_OWN_COMMANDS, *sorted(entry_points(group="rtstpe.commands").names)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _OWN_COMMANDS:
            command: click.Command = getattr(import_module(f"rtstpe.cli.{cmd_name}"), cmd_name)
        elif cmd_name in (others := entry_points(group="rtstpe.commands")).names:
            command = others[cmd_name].load()
        else:
            return None
        if all(parameter.name != "debug" for parameter in command.params):
            command.params.append(_debug_option())
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:
            if ctx.meta.get("debug"):
                raise
            expected = isinstance(error, InputError | RunError)
            surprise = f"{type(error).__name__}: {error}. Run again with --debug for the details."
            click.echo(f"Error: {error if expected else surprise}", err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)


@click.group(
    cls=_Commands,
    params=[_debug_option()],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="rtstpe")
def cli() -> None:
    """Real-time single-trial processing of evoked potentials. Start with: rtstpe demo"""


def main() -> None:
    # Idle BLAS threads spin, and would take the cores from both lanes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A script's background jobs inherit an ignored SIGINT, yet are stopped with it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if hasattr(signal, "SIGBREAK"):  # Windows' Ctrl-Break would otherwise kill the process.
        signal.signal(signal.SIGBREAK, signal.default_int_handler)
    # Redirected output on Windows is in a code page that may lack a name's letters.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    cli(prog_name="rtstpe")
