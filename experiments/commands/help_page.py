"""A command's help page, with its options in groups.

Typer groups options only when Rich draws the page, and importing Rich would slow `--help` down. This lays out the same
groups as plain text. Click's classes are typed as `Any`, since some versions of Typer bring their own copy of Click.
"""

import textwrap
from typing import Any

from typer.core import TyperCommand

_USAGE_WIDTH = 22  # of the left column, with the gap after it; a longer usage gets a line to itself
_GAP = 2


class GroupedHelpCommand(TyperCommand):
    """A command whose help has a section for each group of options, in the order in which it declares them."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if record is not None:
                sections.setdefault(_heading(parameter), []).append(record)

        for heading, entries in sections.items():
            with formatter.section(heading):
                margin = " " * formatter.current_indent
                for usage, about in entries:
                    for line in _two_columns(usage, about, width=formatter.width - len(margin)):
                        formatter.write(f"{margin}{line}\n")


def _heading(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return "Arguments"
    group = getattr(parameter, "rich_help_panel", None)  # Click's own --help lacks it
    return f"{group or 'General'} options"


def _two_columns(usage: str, about: str, width: int) -> list[str]:
    """The lines of an option or argument, with its usage, as in "--jobs N", on the left."""
    blank = " " * _USAGE_WIDTH
    lines = _wrapped(about, width - _USAGE_WIDTH)
    if len(usage) + _GAP > _USAGE_WIDTH or not lines:
        return [usage, *(blank + line for line in lines)]
    first, *others = lines
    return [usage.ljust(_USAGE_WIDTH) + first, *(blank + line for line in others)]


def _wrapped(about: str, width: int) -> list[str]:
    """An entry's help, with its choices and default from a new line on, and no name broken at a hyphen."""
    description, bracket, rest = about.partition("  [")
    lines = []
    for paragraph in (description, bracket + rest):
        lines += textwrap.wrap(paragraph.strip(), width, break_on_hyphens=False)
    return lines
