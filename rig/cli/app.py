"""Gathers the commands, and turns the rig's errors into a message and an exit code."""

import gc
import importlib
import pkgutil
import sys
from typing import TYPE_CHECKING, Annotated

from rig.cli import commands
from rig.cli.plain_decode import run_if_plain
from rig.errors import RigError
from rig.host.interrupts import Interrupts
from rig.host.roomy_stack import with_roomy_stack

if TYPE_CHECKING:
    import typer

EXIT_ERROR = 3


def _application() -> "typer.Typer":
    import typer

    from rig.cli.command_list import GroupedCommands

    app = typer.Typer(
        cls=GroupedCommands, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )

    def show_versions(wanted: bool) -> None:
        if wanted:
            from rig.jobs.versions import versions_text

            print(versions_text())
            raise typer.Exit

    version_option = typer.Option(
        "--version", callback=show_versions, is_eager=True, help="Show the versions that a bug report needs."
    )

    @app.callback()
    def _root(version: Annotated[bool, version_option] = False) -> None:
        """Hardware-in-the-loop rig for a GNSS attitude system with two or three antennas.

        Exit codes: 0 pass, 1 the unit failed, 2 bad input, 3 the bench is at fault.
        """

    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        # Left to itself, the list of commands cuts each line short.
        app.command(module.name, short_help=command.__doc__.partition("\n")[0])(command)
    return app


def main() -> None:
    Interrupts().install()
    # At its usual pace the collector takes a seventh of a short run, walking the libraries as they load.
    gc.set_threshold(50_000)
    try:
        if not run_if_plain(sys.argv[1:]):
            with_roomy_stack(lambda: _application()(prog_name="rig"))
    except KeyboardInterrupt:
        print("rig: interrupted.", file=sys.stderr)
        sys.exit(EXIT_ERROR)
    except RigError as error:
        print(f"rig: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:
        print(f"rig: {error}\nCheck the path, its permissions and the disk's free space.", file=sys.stderr)
        sys.exit(EXIT_ERROR)
    except SystemExit as exit_request:
        # Typer's code for Ctrl-C.
        if exit_request.code == 130:
            print("rig: interrupted.", file=sys.stderr)
            sys.exit(EXIT_ERROR)
        raise
