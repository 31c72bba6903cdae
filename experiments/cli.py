"""The `dispatchgym` command."""

import gc
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from .. import __version__
from .commands import bench, coverage, listing, reproduce, speed, studies, sweep, train
from .commands.help_page import GroupedHelpCommand
from .commands.options import with_flat_options

BAD_INPUT = 2  # the exit code, which is also Typer's for a command line that it can't parse

# In the order of the help page. A function's docstring is its command's help.
COMMANDS: dict[str, Callable[..., None]] = {
    "list": listing.listing,
    "bench": bench.bench,
    "train": train.train,
    "balancers": studies.balancers,
    "reproduce": reproduce.reproduce,
    "sweep": sweep.sweep,
    "leaderboard": studies.leaderboard,
    "ablation": studies.ablation,
    "coverage": coverage.coverage,
    "speed": speed.speed,
}

app = typer.Typer(
    help="Dispatch jobs to parallel queues: benchmark analytical policies, and train agents against them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # help as plain text, for which Rich needn't be imported
)
for name, command in COMMANDS.items():
    app.command(name, cls=GroupedHelpCommand)(with_flat_options(command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"dispatchgym {__version__}")
        raise typer.Exit


@app.callback()
def _general_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line. Bad input, or a file that the system refuses, exits with 2, and Ctrl-C with 130."""
    try:
        app()
    except (ValueError, OSError) as error:
        # InputError is a ValueError. Importing it loads all of `envs`, which `--help` must not wait for.
        from ..envs.support.errors import InputError
        from .commands.terminal import say

        if not isinstance(error, InputError | OSError):
            raise
        say(f"error: {error}")
        sys.exit(BAD_INPUT)
    finally:
        gc.freeze()  # or Python would spend up to a second on what compiling has left, just to exit
