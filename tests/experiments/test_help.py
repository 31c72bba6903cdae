"""The help pages: quick, in groups, within 80 columns, and with choices that are the ones accepted."""

import re
import subprocess
import sys
from typing import Literal, get_args, get_origin

import pytest
import typer.main
from typer.testing import CliRunner

from dispatchgym.agents import Settings
from dispatchgym.envs import SCENARIOS, Dispatchers, Scenario, Server, Trace
from dispatchgym.experiments.cli import COMMANDS, app
from dispatchgym.experiments.outputs.plots import PICTURE_FORMATS
from dispatchgym.experiments.speed import GROUPS

SCENARIO_FLAGS = "--load --servers --discipline --information --objective --size-noise --dispatchers --sees --period"
TRACE_FLAGS = (
    "--time --size --start --end --holding --class --where --served-by --format --pattern --records --unit "
    "--size-unit --gaps --date-order --decimal --encoding --timezone "
    "--skip-bad-rows --spread --spread-seed --part"
)
SWEEP_SECTIONS = {"Output options": "--out --recompute", "Worker options": "--scheduler --workers"}
STUDY_SECTIONS = {"Study options": "--scenarios --seeds --steps --jobs", **SWEEP_SECTIONS}
SECTIONS = {
    "list": {},
    "bench": {
        "Arguments": "SCENARIO",
        "Benchmark options": "--policies --sample --jobs --seed --precision --optimum --workers",
        "Scenario options": SCENARIO_FLAGS,
        "Trace options": TRACE_FLAGS,
        "Output options": "--details --json --csv --per-job --plot --report --overwrite",
    },
    "train": {
        "Arguments": "SCENARIO",
        "Training options": "--algo --steps --seed --prior --critic-init --shaping --fallback",
        "Benchmark options": "--jobs --optimum",
        "Scenario options": SCENARIO_FLAGS,
        "Trace options": TRACE_FLAGS,
        "Output options": "--out --resume --overwrite",
    },
    "balancers": {
        "Arguments": "SCENARIO",
        "Study options": "--seeds --jobs",
        "Scenario options": SCENARIO_FLAGS.removesuffix(" --sees --period"),  # it tries its own
        "Trace options": TRACE_FLAGS,
        **SWEEP_SECTIONS,
    },
    "reproduce": {
        "Arguments": "NAME",
        "Measurement options": "--effort --seed",
        "Output options": "--out --json --list",
    },
    "sweep": {"Arguments": "FILE", **SWEEP_SECTIONS},
    "leaderboard": STUDY_SECTIONS,
    "ablation": STUDY_SECTIONS,
    "coverage": {"Study options": "--runs --seed"},
    "speed": {"Measurement options": "--only --effort", "Output options": "--json"},
}


def page(*command):
    """A help page as a terminal of 80 columns shows it."""
    result = CliRunner().invoke(app, [*command, "--help"], terminal_width=78)  # Click keeps a margin of 2
    assert result.exit_code == 0
    return result.stdout


def sections(command):
    """Under each heading of a command's page, each entry's text on one line, by the entry's first word."""
    found = {}
    for heading, body in re.findall(r"^(\w[\w ]*):\n((?:  .*\n)+)", page(command), re.MULTILINE):
        entries = [entry.split() for entry in re.split(r"\n(?=  \S)", body)]
        # Some versions of Typer put an optional argument in brackets.
        found[heading] = {words[0].strip("[]"): " ".join(words) for words in entries}
    return found


def entries(command):
    return {flag: text for section in sections(command).values() for flag, text in section.items()}


def listed_choices(command):
    """The choices that a command's page shows, by flag."""
    found = {}
    for flag, text in entries(command).items():
        match = re.search(r"\[choices: (.*?)\]", text)
        if match:
            found[flag] = {choice.strip("'") for choice in match[1].split(", ")}
    return found


def literal_values(annotation):
    """The values of a `Literal` type, which may be optional or annotated; none for any other type."""
    if get_origin(annotation) is Literal:
        return set(get_args(annotation))
    return {value for part in get_args(annotation) for value in literal_values(part)}


def accepted_choices(command):
    """By flag, the values that the code behind a command's options accepts, wherever they are a fixed set."""
    accepted = {
        "--plot": {f".{kind}" for kind in PICTURE_FORMATS},
        "--only": set(GROUPS),
        "--scenarios": set(SCENARIOS),
    }
    for model in (Scenario, Server, Dispatchers, Trace, Settings):
        for name, field in model.model_fields.items():
            values = literal_values(field.annotation)
            if values:
                accepted["--" + name.replace("_", "-")] = values
    flags = entries(command)
    return {flag: values for flag, values in accepted.items() if flag in flags}


@pytest.mark.parametrize("command", COMMANDS)
def test_options_are_listed_in_their_groups(command):
    shown = [(heading, " ".join(section)) for heading, section in sections(command).items()]
    assert shown == [*SECTIONS[command].items(), ("General options", "--help")]


@pytest.mark.parametrize("command", COMMANDS)
def test_no_option_is_left_off_its_page(command):
    parameters = typer.main.get_command(app).commands[command].params
    flags = {flag for each in parameters for flag in (*each.opts, *each.secondary_opts) if flag.startswith("--")}
    assert flags <= set(page(command).split())


@pytest.mark.parametrize("command", COMMANDS)
def test_the_listed_choices_are_the_accepted_ones(command):
    assert listed_choices(command) == accepted_choices(command)


def test_choices_are_read_from_the_page():
    assert listed_choices("bench")["--decimal"] == {".", ","}
    assert "lcfs-np" in listed_choices("train")["--discipline"]


@pytest.mark.parametrize("name", ["algo", "seed", "prior", "shaping"])
def test_the_listed_defaults_of_training_are_the_real_ones(name):
    assert f"[default: {Settings.model_fields[name].default}]" in entries("train")[f"--{name}"]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_page_fits_80_columns_with_whole_words(command):
    lines = page(command).splitlines()
    assert max(map(len, lines)) <= 80
    assert [line for line in lines if line.endswith("-")] == []


def test_the_first_page_cuts_no_command_s_summary_short():
    summaries = page().partition("Commands:\n")[2].splitlines()
    assert [line.split()[0] for line in summaries] == list(COMMANDS)
    assert [line for line in summaries if line.endswith("...")] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_help_loads_nothing_heavy(command):
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules));"
        "from dispatchgym.experiments.cli import main; main()"
    )
    words = subprocess.check_output([sys.executable, "-c", script, command, "--help"], text=True).split()
    assert "--help" in words
    assert not {"numpy", "numba", "matplotlib", "torch"} & set(words)
