"""Several dispatchers and partial views: what an observation holds, and that it holds no more."""

import itertools
import pickle
from fractions import Fraction

import gymnasium as gym
import naive_simulator as naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from systems import DISCIPLINES, EXP, UNIFORM, dispatchers_of, servers, system, traced

from dispatchgym.agents import DispatchVecEnv
from dispatchgym.envs import DispatchEnv, Dispatchers, DispatchVectorEnv, InputError, load_scenario
from dispatchgym.envs.rendering.snapshot import take_snapshot

pytestmark = pytest.mark.oracle

OWN = {"count": 3, "sees": "own"}
REPORTS = {"count": 3, "sees": "reports", "period": 2}
VIEWS = {"live": {"count": 3}, "own": OWN, "reports": REPORTS}
each_view = pytest.mark.parametrize("dispatchers", VIEWS.values(), ids=VIEWS)

# Tenths aren't exact in floating point, and a report, an arrival and a departure often fall on the same one.
TENTHS = st.sampled_from([Fraction(n, 10) for n in (0, 1, 2, 3, 4, 9)])
SCRIPTS = st.lists(st.tuples(TENTHS, TENTHS, st.integers(0, 2)), min_size=2, max_size=20).filter(
    lambda rows: any(size for _, size, _ in rows)
)


def observed(scenario, actions, seed=0):
    """Each field of the observation before each action."""
    env = DispatchEnv(scenario)
    rows = [env.reset(seed=seed)[0], *(env.step(action)[0] for action in actions[:-1])]
    assert all(map(env.observation_space.contains, rows))
    return env.layout.split(np.array(rows))


def assert_as_known(scenario, jobs, seen, **tolerance):
    for k, job in enumerate(jobs):
        fields, _ = naive.known(scenario, jobs[:k], job.arrival, job.dispatcher)
        for name in fields.keys() & seen.keys():
            assert seen[name][k] == pytest.approx(np.array(fields[name], float), **tolerance), (k, name)


@each_view
@given(script=SCRIPTS, discipline=st.sampled_from(DISCIPLINES), period=st.sampled_from([0.1, 0.3, 0.25, 1.1]))
def test_a_dispatcher_knows_what_the_naive_one_does(dispatchers, script, discipline, period):
    gaps, sizes, actions = zip(*script, strict=True)
    times = list(itertools.accumulate(gaps[1:], initial=Fraction(0)))
    holding = range(1, len(times) + 1)
    machines = [*servers(1, 2, discipline=discipline), {"count": "inf"}]
    arrays = np.array([times, sizes, holding], float)
    scenario = traced(machines, *arrays, dispatchers=dispatchers | {"period": period})
    services = [size / (2 if server == 1 else 1) for size, server in zip(sizes, actions, strict=True)]
    jobs = list(map(naive.Job, times, services, actions, holding, dispatchers_of(scenario, len(times))))
    seen = observed(scenario, actions)
    assert seen["dispatcher"].tolist() == [job.dispatcher for job in jobs]
    assert_as_known(scenario, jobs, seen)


@pytest.mark.parametrize("discipline", ["fcfs", "ps"])
def test_the_completions_since_the_last_decision_are_listed_oldest_first(discipline):
    rng = np.random.default_rng(0)
    times = np.cumsum(np.where(np.arange(60) % 20 == 19, 15, rng.exponential(0.2, 60)))
    times, sizes, actions = times - times[0], rng.exponential(1, 60), rng.integers(3, size=60)
    scenario = traced(servers(1, 1, 1, discipline=discipline), times, sizes, dispatchers=OWN, depth=3)
    jobs = list(map(naive.Job, times, sizes, actions, [1] * 60, dispatchers_of(scenario, 60)))
    seen = observed(scenario, actions)
    assert seen["completions"].max() > 3
    for k, job in enumerate(jobs):
        fields, heard = naive.known(scenario, jobs[:k], job.arrival, job.dispatcher)
        new = [(end, done) for end, done in heard if end > job.arrival - fields["gaps"][0]]
        listed = [(done.server, end - done.arrival, job.arrival - end) for end, done in new][-3:]
        found = np.array([seen[f"completion_{name}"][k] for name in ("server", "response", "age")]).T
        assert seen["completions"][k] == len(new)
        assert found == pytest.approx(np.array(listed + [(0, 0, 0)] * (3 - len(listed))))


def test_so_many_copies_that_they_keep_only_what_they_list_observe_the_same(monkeypatch):
    scenario = system(
        [{"count": 3}], 0, arrivals={"kind": "batch", "mean_batch": 8, "load": 0.5}, dispatchers=OWN, depth=2
    )
    actions = np.random.default_rng(0).integers(3, size=300)
    roomy = observed(scenario, actions)
    monkeypatch.setattr("dispatchgym.envs.simulator.initial._KEPT_COMPLETIONS", 0)
    tight = observed(scenario, actions)
    assert roomy["completions"].max() > 2
    assert [name for name in roomy if not np.array_equal(roomy[name], tight[name])] == []


@pytest.mark.parametrize("dispatchers", [OWN, REPORTS], ids=["own", "reports"])
def test_tiny_and_huge_jobs_leave_no_trace_in_what_is_known(dispatchers):
    """A tiny job restarts the clock, and a huge holding rate would swallow the others in a running sum."""
    times = [Fraction(k, 2) for k in range(30)]
    sizes = [Fraction(1, 2**40) if k % 7 == 6 else Fraction(5, 4) for k in range(30)]
    holding = [1e25 if k % 5 == 0 else 0.3 for k in range(30)]
    scenario = traced([{"count": 2}], *np.array([times, sizes, holding], float), dispatchers=dispatchers | {"count": 1})
    actions = [k // 4 % 2 for k in range(30)]
    assert_as_known(scenario, list(map(naive.Job, times, sizes, actions, holding)), observed(scenario, actions))


def changed_fields(first, second, rows):
    return {name for name in first if not np.array_equal(first[name][rows], second[name][rows])}


@pytest.mark.parametrize("information", ["number", "time", "size"])
@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_the_others_jobs_are_hidden_from_one_that_sees_its_own(discipline, information):
    """No job ends. The others' jobs are given other servers, and swap their sizes and holding rates."""
    times, sizes = np.arange(40) / 8, np.random.default_rng(0).integers(20, 60, 40).astype(float)

    def seen_with(dispatchers, change):
        machines = servers(1, 2, discipline=discipline)
        others = np.flatnonzero(dispatchers_of(traced(machines, times, sizes, dispatchers=dispatchers), 40))
        amounts, actions = sizes.copy(), np.arange(40) % 2
        if change:
            amounts[others], actions[others] = sizes[others[::-1]], 0
        scenario = traced(machines, times, amounts, amounts, information=information, dispatchers=dispatchers)
        return observed(scenario, actions)

    rows = seen_with(OWN, change=False)["dispatcher"] == 0
    assert not changed_fields(seen_with(OWN, change=False), seen_with(OWN, change=True), rows)
    assert "number" in changed_fields(
        seen_with(VIEWS["live"], change=False), seen_with(VIEWS["live"], change=True), rows
    )


@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_what_the_others_do_after_a_report_shows_only_in_the_next(discipline):
    scenario = system(servers(1, 2, discipline=discipline), 2.5, holding=EXP, dispatchers=REPORTS | {"period": 10})
    actions = np.arange(90) % 2
    before = observed(scenario, actions)
    periods = np.cumsum(np.diff(before["report_age"], prepend=0) < 0)
    is_first = before["dispatcher"] == 0
    after = observed(scenario, np.where((periods == 1) & ~is_first, 0, actions))
    assert before["number"][periods == 1].any()
    assert not changed_fields(before, after, is_first & (periods <= 1))
    assert "backlog" in changed_fields(before, after, is_first & (periods == 2))


@pytest.mark.parametrize("information", ["number", "time", "size"])
def test_a_report_with_a_period_near_0_is_the_live_state(information):
    machines = [{"discipline": name} for name in DISCIPLINES]
    live = system(machines, 6, UNIFORM, holding=EXP, information=information, per_server=True)
    actions = np.random.default_rng(0).integers(len(machines), size=300)
    truth = observed(live, actions)
    reported = observed(live.replace(dispatchers={"sees": "reports", "period": 1e-9}), actions)
    for name, values in truth.items():
        assert reported[name] == pytest.approx(values, abs=1e-6), name


def test_dedicated_jobs_are_reported_and_belong_to_nobody():
    shared = {"classes": [{"share": 1}, {"share": 2, "server": 1}]}
    own, reports = (
        observed(system([{"count": 2}], 1.2, dispatchers=each, **shared), [0] * 200) for each in (OWN, REPORTS)
    )
    assert own["number"][:, 0].any()
    assert not own["number"][:, 1].any()
    assert reports["number"][:, 1].any()
    assert not reports["sent"][:, 1].any()


def test_a_blind_dispatcher_remembers_only_its_own_decisions():
    scenario = traced(
        [{"count": 40}], np.arange(40.0), np.ones(40), information="none", depth=2, dispatchers={"count": 3}
    )
    seen = observed(scenario, list(range(40)))  # so a server's number is the time at which it was chosen
    for now, dispatcher in enumerate(seen["dispatcher"]):
        *_, second_last, last = [-1, -1, *np.flatnonzero(seen["dispatcher"][:now] == dispatcher)]
        assert seen["decisions"][now].tolist() == [last, second_last]
        assert seen["gaps"][now].tolist() == [now - max(last, 0), max(last, 0) - max(second_last, 0)]


@each_view
@pytest.mark.parametrize("reward", ["committed", "accrued"])
def test_the_jobs_and_their_costs_are_those_of_one_dispatcher(dispatchers, reward):
    one = system(servers(1, 2, discipline="ps"), 2, holding=EXP)
    runs = []
    for scenario in (one, one.replace(dispatchers=dispatchers)):
        env = DispatchEnv(scenario, reward=reward)
        env.reset(seed=3)
        runs.append([(step[0][0], step[1], *step[4].values()) for step in map(env.step, [0, 1, 1] * 50)])
    assert np.array(runs[1]) == pytest.approx(np.array(runs[0]), rel=1e-12)


def test_jobs_reach_the_dispatchers_evenly_and_independently():
    reached = np.array(dispatchers_of(load_scenario("own-20"), 20_000))
    pairs = 10 * reached[::2] + reached[1::2]
    assert stats.chisquare(np.bincount(pairs, minlength=100)).pvalue > 0.01


@each_view
@pytest.mark.parametrize("source", ["drawn", "trace"])
def test_both_vector_environments_equal_single_ones(dispatchers, source):
    rng = np.random.default_rng(0)
    scenario = system(servers(1, 2, discipline="ps"), 2.5, dispatchers=dispatchers)
    if source == "trace":
        scenario = traced(scenario.servers, np.arange(3000) / 2, rng.exponential(1, 3000), dispatchers=dispatchers)
    made = {"id": "dispatchgym/Dispatch-v0", "num_envs": 2, "scenario": scenario, "max_episode_steps": 25}
    same_step = {"autoreset_mode": gym.vector.AutoresetMode.SAME_STEP}
    singles = gym.make_vec(**made, vectorization_mode="sync", vector_kwargs=same_step)
    native = gym.make_vec(**made, **same_step)
    for_sb3 = DispatchVecEnv(scenario, 2, max_episode_steps=25, dtype="float64")
    for_sb3.seed(5)
    assert np.array_equal(singles.reset(seed=5)[0], native.reset(seed=5)[0])
    for_sb3.reset()
    for actions in rng.integers(2, size=(80, 2)):
        expected = singles.step(actions)[0]
        assert np.array_equal(native.step(actions)[0], expected)
        assert np.array_equal(for_sb3.step(actions)[0], expected)


@each_view
def test_a_reset_forgets_and_a_pickle_remembers(dispatchers):
    env = DispatchEnv(system([{"count": 2}], 1.8, dispatchers=dispatchers))
    first = [env.reset(seed=0)[0], *(env.step(k % 2)[0] for k in range(40))]
    assert np.array_equal(pickle.loads(pickle.dumps(env)).step(0)[0], env.step(0)[0])
    assert np.array_equal(first, [env.reset(seed=0)[0], *(env.step(k % 2)[0] for k in range(40))])


def test_at_a_traces_end_a_dispatcher_has_heard_of_all_its_jobs():
    env = DispatchEnv(traced([{"count": 2}], [0, 1], [5, 2], dispatchers={"sees": "own"}))
    env.reset(seed=0)
    env.step(0)
    observation, _, _, ended, info = env.step(1)
    seen = env.layout.split(observation)
    assert (ended, info["time"], seen["number"].tolist(), seen["response"].tolist()) == (True, 5, [0, 0], [5, 2])


def test_the_period_may_change_between_episodes_but_not_the_count():
    envs = DispatchVectorEnv(2, "reports-20")
    scenario = load_scenario("reports-20")
    envs.reset(
        seed=0, options={"scenario": [scenario.replace(dispatchers=scenario.dispatchers.replace(period=1)), None]}
    )
    ages = np.array([envs.layout.split(envs.step([k % 20] * 2)[0])["report_age"] for k in range(400)])
    assert ages.max(axis=0) == pytest.approx([1, 10], abs=0.3)
    with pytest.raises(InputError, match=r"4 dispatchers.*10 dispatchers.*make a new one"):
        envs.scenario = scenario.replace(dispatchers=scenario.dispatchers.replace(count=4))


def test_a_frame_shows_the_view_beside_the_truth():
    scenario = traced([{"count": 2}], [0, 1, 2.5, 3], [9, 9, 9, 9], dispatchers=REPORTS)
    env = DispatchEnv(scenario, render_mode="ansi")
    env.reset(seed=0)
    for action in (0, 0, 0):
        env.step(action)
    first, _ = take_snapshot(env.simulator, 0).stacks
    assert (len(first.jobs), first.work, first.seen_jobs, first.seen_work) == (3, 24, 2, 16)
    text = env.render()
    assert f"at dispatcher {dispatchers_of(scenario, 4)[-1]}" in text
    assert "3 jobs 24, 2 seen" in text
    assert "a report that is 1 old" in text
    env.render_mode = "rgb_array"
    assert (env.render()[104:] == (0xC0, 0x27, 0x2D)).all(axis=-1).any()


def test_one_live_dispatcher_is_stored_as_it_always_was():
    plain = load_scenario("fcfs-2")
    assert plain.replace(dispatchers={"count": 1, "sees": "live"}) == plain
    assert "dispatchers" not in plain.to_dict()
    several = plain.replace(dispatchers=Dispatchers(count=10, sees="own", period=1.0))
    assert load_scenario(several.to_dict()) == several != plain


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"dispatchers": {"count": 0}}, "dispatchers.*count"),
        ({"dispatchers": {"count": True}}, "give a number"),
        ({"dispatchers": {"count": 10_001}}, "10000"),
        ({"dispatchers": 3}, "dispatchers: must be a table"),
        ({"dispatchers": {"sees": "report"}}, "reports"),
        ({"dispatchers": {"sees": "reports"}}, "reports need a period"),
        ({"dispatchers": REPORTS | {"period": 0}}, "period"),
        ({"dispatchers": {"count": 2}, "queue": "central"}, "central queue has one dispatcher.*not 2 dispatchers"),
        ({"dispatchers": {"sees": "own"}, "queue": "central"}, "central queue has one dispatcher"),
        ({"dispatchers": OWN, "information": "none"}, "sees can't be 'own'"),
        ({"dispatchers": {"count": 1001}, "servers": [{"count": 1000}]}, "limit of 1,000,000"),
    ],
)
def test_bad_dispatchers_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        load_scenario("fcfs-2").replace(**fields)


def test_too_much_knowledge_is_refused_before_it_is_allocated():
    scenario = system([{"count": 1000}], 1, dispatchers={"count": 1000, "sees": "own"})
    with pytest.raises(InputError, match="1,000 dispatchers need"):
        DispatchVectorEnv(100, scenario)
