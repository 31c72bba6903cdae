"""The `dispatchgym` command."""

import sys

import typer

from .commands import bench, listing, reproduce, speed, studies, sweep, train

app = typer.Typer(
    help="Dispatch jobs to parallel queues: benchmark analytical policies, and train agents against them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(listing.listing)
app.command()(bench.bench)
app.command()(train.train)
app.command()(reproduce.reproduce)
app.command()(sweep.sweep)
app.command("leaderboard")(studies.leaderboard)
app.command("ablation")(studies.ablation)
app.command()(speed.speed)


def main() -> None:
    """Bad input, or a file that the system refuses, exits with 2 and a message, and Ctrl-C with 130."""
    try:
        app()
    except (ValueError, OSError) as error:
        from ..envs.support.errors import InputError
        from .commands.terminal import say

        if not isinstance(error, InputError | OSError):
            raise
        say(f"error: {error}")
        sys.exit(2)
