"""The settings of training, and their help."""

import inspect
import json
import re

import pytest

from dispatchgym.agents import Settings, train
from dispatchgym.envs import load_scenario


def listed_settings(documented):
    """Each setting's entry in a docstring, on one line."""
    entries = re.findall(r"^    (\w+): (.*(?:\n        .*)*)", inspect.getdoc(documented), re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in entries if name in Settings.model_fields}


def test_the_help_of_train_lists_the_settings_as_their_own_does():
    assert list(listed_settings(train)) == list(Settings.model_fields)
    assert listed_settings(train) == listed_settings(Settings)


@pytest.mark.parametrize("name", Settings.model_fields)
def test_the_help_gives_a_meaning_and_the_default(name):
    meaning, stated = listed_settings(Settings)[name].split("Default: ")
    default = Settings.model_fields[name].default
    assert meaning and stated
    if default is not None:
        assert stated == json.dumps(default) + "."


@pytest.mark.parametrize(
    ("algo", "expected"),
    [
        ("ppo", {"steps": 4_000_000, "envs": 256, "twins": 2, "learning_rate": 0.01, "prior_weight": 2}),
        ("a2c", {"steps": 4_000_000, "envs": 64, "twins": 2, "learning_rate": 0.01, "prior_weight": 2}),
        ("dqn", {"steps": 750_000, "envs": 32, "twins": 1, "learning_rate": 0.001, "prior_weight": 0.2}),
    ],
)
def test_the_defaults_are_those_of_the_help(algo, expected):
    # Two actions, load 0.8, and sizes with a squared coefficient of variation of 1.
    filled = Settings(algo=algo).filled(load_scenario("fcfs-2")).model_dump()
    assert {name: filled[name] for name in expected} == pytest.approx(expected)
    assert (filled["gamma"], filled["evaluation_jobs"], filled["critic_init"]) == (0.99, 300_000, "fpi-rnd")


@pytest.mark.parametrize(("count", "steps"), [(4, 2_666_666), (10, 1_333_333), (64, 1_333_333), (130, 666_666)])
def test_many_servers_get_the_steps_of_ten(count, steps):
    scenario = load_scenario("fcfs-4").replace(servers=[{"count": count}])
    assert Settings(critic_init="none").filled(scenario).steps == steps
