"""Declaring the commands' options, and reading those that hold numbers."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from enum import Enum
from typing import Any

import typer


class Group(Enum):
    """The headings under which `--help` lists options."""

    BENCHMARK = "Benchmark"
    TRAINING = "Training"
    STUDY = "Study"
    MEASUREMENT = "Measurement"
    SCENARIO = "Scenario"
    TRACE = "Trace"
    WORKER = "Worker"
    OUTPUT = "Output"


def option(usage: str, group: Group, about: str, *, default: str | None = None, least: int | None = None) -> Any:
    """An option, to stand in the `Annotated` type of a command's parameter.

    Args:
        usage: The flag and a word for its value, as in "--jobs N". A switch has only its flag, or "--on/--off".
        group: Where the help page lists it.
        about: Its help.
        default: What the help page gives as the default, if the parameter's own default is None.
        least: The lowest number that it takes.
    """
    flag, _, value_name = usage.partition(" ")
    if default is not None:
        about = f"{about}  [default: {default}]"
    return typer.Option(flag, metavar=value_name or None, help=about, min=least, rich_help_panel=group.value)


def with_flat_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it, with one parameter for each option.

    A command may take a set of options as one parameter, whose type is a dataclass with a field for each. Typer is
    shown those fields in the parameter's place, and the command gets them back as the dataclass.
    """
    parameters = inspect.signature(command).parameters.values()

    flat: list[inspect.Parameter] = []
    for parameter in parameters:
        if _is_option_set(parameter):
            flat += inspect.signature(parameter.annotation).parameters.values()
        else:
            flat.append(parameter)
    # Only as keywords may parameters without a default follow those with one.
    flat = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in flat]

    @functools.wraps(command)
    def flat_command(**values: Any) -> None:
        command(**{parameter.name: _argument(parameter, values) for parameter in parameters})

    flat_command.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    flat_command.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return flat_command


def _is_option_set(parameter: inspect.Parameter) -> bool:
    return dataclasses.is_dataclass(parameter.annotation)


def _argument(parameter: inspect.Parameter, values: dict[str, Any]) -> Any:
    """What a command's parameter gets, out of the values of all its options."""
    if not _is_option_set(parameter):
        return values[parameter.name]
    option_set = parameter.annotation
    return option_set(**{field.name: values[field.name] for field in dataclasses.fields(option_set)})


def given(option_set: Any) -> dict[str, Any]:
    """Those options of a set that aren't None, by name, so that the others keep the defaults of what is called."""
    return {name: value for name, value in dataclasses.asdict(option_set).items() if value is not None}


def parse_numbers(text: str, flag: str) -> list[float]:
    """The numbers or percentages in an option's value, such as "0.5,70%"."""
    from ...envs.support.errors import InputError

    try:
        return [_parse_number(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between them, not {text!r}") from None


def _parse_number(word: str) -> float:
    if word.endswith("%"):
        return float(word.removesuffix("%")) / 100
    return float(word)
