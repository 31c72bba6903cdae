"""Every baseline as an agent: the same decisions as in the compiled loop, from nothing but the observation."""

from functools import cache

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from systems import EXP, TWO_POINT, UNIFORM, UNIT, OneStream, choices, outcomes, servers, system, traced

from dispatchgym.baselines import BASELINES, BaselineAgent, NotApplicable, applicable, make_policy
from dispatchgym.baselines.values.binned_arrivals import WITH_FORMULAS
from dispatchgym.envs import DispatchEnv, InputError, load_scenario

pytestmark = pytest.mark.usefixtures("fresh_optima")

LEVELS = ["none", "number", "time", "size"]
UNTUNED = {
    "ca": "ca:d=5",
    "caa": "caa:d=5",
    "card": "card:c=1",
    "dice": "dice:tau=3",
    "fpi-rr-star-opt": "fpi-rr-star-opt:limit=5:continuation=chord",
    "guardrails": "guardrails:g=1",
    "threshold": "threshold:jobs=1000",
}
MIXED = [{"discipline": name, "speed": 1 + k % 2, "fee": k / 8} for k, name in enumerate(WITH_FORMULAS)]
CLASSES = [{"share": 5, "holding": EXP}, {"share": 2, "sizes": TWO_POINT}, {"server": 1}]
POOLED = [{"speed": 4}, {"speed": 2, "count": 2}, {"count": "inf"}]
CASES = {
    "fcfs-2": load_scenario("fcfs-2"),
    "one-size": system([{"count": 3}], 2.2, UNIT),
    "rounds": system(
        [{"speed": 1.5, "discipline": "lcfs"}, {"count": 2, "fee": 1}], 2, TWO_POINT, holding=EXP, depth=64
    ),
    "mixed": system([*MIXED, {"count": "inf", "speed": 0.3}], 6, classes=CLASSES, objective="waiting", depth=64),
    "noisy": system(MIXED, 6, UNIFORM, size_noise=0.4, objective="slowdown", depth=64),
    "per-server": system(servers(1, 1, discipline="srpt"), 1.5, per_server=True, depth=64),
    "time": system(MIXED[:4], 3.5, UNIFORM, classes=CLASSES, information="time"),
    "number": system(MIXED[:4], 3.5, UNIFORM, holding=EXP, information="number"),
    "classes": system(MIXED[:4], 3.5, classes=CLASSES, information="number"),
    "pooled": system([{"speed": 4}, *POOLED[2:]], 4, information="number"),
    "blind": load_scenario("ps-blind"),
    "central": system(POOLED, 7, queue="central", information="number"),
    "batches": system(POOLED, None, arrivals={"kind": "batch", "mean_batch": 2, "rate": 6}, queue="central"),
}
SOLVED = {"fcfs-2", "pooled", "central"}  # where `optimal` is quick


def those_that_apply(scenario, solve=False):
    policies = {}
    for name in BASELINES:
        try:
            if solve or name != "optimal":
                policies[name] = OneStream(**vars(make_policy(UNTUNED.get(name, name), scenario)))
        except NotApplicable:
            continue
    return policies


@cache
def policies_for(case):
    return those_that_apply(CASES[case], case in SOLVED)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", CASES)
def test_the_agent_decides_as_the_compiled_loop(case):
    scenario, differing = CASES[case], []
    for name, policy in policies_for(case).items():
        both = (policy, BaselineAgent(policy, scenario))
        if not policy.overloaded and not np.array_equal(*(outcomes(scenario, way, 200) for way in both)):
            differing.append(name)
    assert not differing


def test_those_cases_cover_every_baseline():
    tried = {name for case in CASES for name, policy in policies_for(case).items() if not policy.overloaded}
    assert tried == set(BASELINES) - {"peak-ewma", "li"}  # test_partial_views.py has those two


@pytest.mark.parametrize("information", LEVELS)
def test_decisions_ignore_hidden_sizes(information):
    """The last 40 jobs come too fast for any to leave, so at most the size-aware level can tell their order."""
    rng = np.random.default_rng(0)
    times = np.append(np.arange(200.0), 200 + np.arange(40) / 1000)
    sizes = rng.uniform(0.5, 1.5, 240)
    first, second = (
        traced(servers(1, 1.5, 1), times, order, information=information)
        for order in (sizes, [*sizes[:200], *sizes[:199:-1]])
    )
    swayed = {name for name, rule in those_that_apply(first).items() if choices(first, rule) != choices(second, rule)}
    if information == "size":
        assert swayed >= {"lwl", "sita-e", "fpi-rnd"}
        assert not swayed & {"rnd", "rr", "caa", "jsq", "sed", "d", "jiq", "krishnan"}
    else:
        assert not swayed


@pytest.mark.parametrize("name", [name for name, entry in BASELINES.items() if entry.information != "none"])
def test_a_policy_that_needs_more_information_is_refused_by_name(name):
    entry = BASELINES[name]
    scenario = system([{"count": 2}], 1, information=LEVELS[LEVELS.index(entry.information) - 1])
    with pytest.raises(NotApplicable) as error:
        BaselineAgent(name, scenario)
    assert repr(name) in str(error.value)
    assert "needs information" in str(error.value)


def test_evaluate_policy_takes_a_baseline():
    env = Monitor(gym.make("dispatchgym/fcfs-2-v0", max_episode_steps=200))
    env.reset(seed=0)
    returns, _ = evaluate_policy(BaselineAgent("rr", "fcfs-2"), env, 2, return_episode_rewards=True)
    env.reset(seed=0)
    for found in returns:
        env.reset()
        assert found == pytest.approx(sum(env.step(k % 2)[1] for k in range(200)), abs=1e-5)


def test_each_copy_has_its_own_memory_until_its_episode_starts():
    agent = BaselineAgent("rr", "fcfs-4")
    rows = np.zeros((2, agent.layout.length))
    _, state = agent.predict(rows)
    assert agent.predict(rows, state, np.array([False, True]))[0].tolist() == [1, 0]
    assert agent.predict(rows)[0].tolist() == [2, 1]
    assert agent.predict(rows, state)[0].tolist() == [1, 1]


def test_a_queue_longer_than_the_observation_lists_gets_a_warning():
    env = DispatchEnv(traced(servers(1, 1, discipline="srpt"), [0, 0, 0, 0, 99], [1, 2, 3, 4, 5], depth=2))
    env.reset()
    observation = [env.step(0)[0] for _ in range(3)][-1]
    with pytest.warns(UserWarning, match="raise the scenario's depth"):
        assert BaselineAgent("myopic", env.scenario).predict(observation)[0] == 1


def test_the_usual_baselines_are_those_that_apply():
    assert applicable("central-7") == ["sed", "nq", "gt", "d", "a"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: make_policy("lwl-", "fcfs-2"), "Did you mean 'lwl'"),
        (lambda: make_policy("caa:depth=3", "ps-blind"), "unknown parameter 'depth'"),
        (lambda: make_policy("caa:d=2.5", "ps-blind"), "a whole number"),
        (lambda: make_policy("caa:d=0", "ps-blind"), "d must be from 1"),
        (lambda: make_policy("dice:tau=nan", "fcfs-2"), "a number"),
        (lambda: make_policy("dice:tau=3--4", "fcfs-4"), "tau must be 0 or more"),
        (lambda: make_policy("dice:tau=3-", "fcfs-4"), "joined by '-'"),
        (lambda: make_policy("dice:tau=3-4", "fcfs-2"), "give at most 1"),
        (lambda: make_policy("card:small=0.7", "fcfs-2"), "0.35 is over 1"),
        (lambda: make_policy("guardrails:inner=myopik", "fcfs-2"), "Did you mean 'myopic'"),
        (lambda: make_policy("grr-opt:turns=1-2", "ps-blind"), "4 whole numbers"),
        (lambda: make_policy("grr-opt:turns=0-0", "fcfs-2"), "a period from 1"),
        (lambda: make_policy("fpi-rr-star-opt:continuation=cord", "fcfs-2"), "Did you mean 'chord'"),
        (lambda: make_policy("jsq:ties=fast", "fcfs-2"), "Did you mean 'fastest'"),
        (lambda: make_policy("grr:sequence=0-2", "fcfs-2"), "servers from 0 to 1"),
        (lambda: make_policy("threshold:values=1", "central-7"), "7 whole numbers"),
        (lambda: make_policy("jsq", "central-7"), "'jsq' doesn't apply to central-7"),
        (lambda: make_policy("fpi-rr", "fcfs-mixed"), "load of 1.6 on server 1"),
        (lambda: BaselineAgent(make_policy("jsq", "fcfs-4"), "fcfs-2"), "made for fcfs-4"),
        (lambda: BaselineAgent("jsq", "fcfs-2").predict(np.zeros(5)), "have 6 numbers"),
        (lambda: BaselineAgent("jsq", "fcfs-2").predict(np.full(6, np.nan)), "NaN"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("scenario", "field", "value"),
    [
        (CASES["classes"], "job_class", 3),
        (CASES["classes"], "job_class", -1),
        (CASES["pooled"], "number", -1),
        (CASES["fcfs-2"], "backlog", -0.5),
    ],
)
def test_an_observation_that_would_lead_compiled_code_astray_is_refused(scenario, field, value):
    agent = BaselineAgent("myopic", scenario)
    observation = np.zeros(agent.layout.length)
    observation[agent.layout.slices[field]] = value
    with pytest.raises(InputError, match="the observation"):
        agent.predict(observation)
