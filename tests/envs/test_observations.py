"""What each information level shows, and that it shows no more."""

import numpy as np
import pytest
from systems import DISCIPLINES, UNIFORM, servers, system, traced

from dispatchgym.envs import DispatchEnv, Layout


def observed(scenario, actions):
    env = DispatchEnv(scenario)
    return env.layout.split(np.array([env.reset(seed=0)[0], *(env.step(action)[0] for action in actions)]))


def differing(a, b):
    return {name for name in a if not np.allclose(a[name], b[name], rtol=1e-9, atol=1e-9)}


def with_sizes_reordered(discipline, information, **rest):
    """Two runs in which no job leaves, the first job is the smallest, and the others' sizes are reversed.

    So SPT and SRPT never preempt. A discipline that does, by size, gives sizes away under `time`.
    """
    times, holding, sizes = np.arange(9) / 4, np.arange(1, 10), np.array([9, 5, 12, 7, 11, 6, 10, 8])
    machines = servers(1, discipline=discipline)
    cases = (
        traced(machines, times, [4, *order], holding, information=information, **rest) for order in (sizes, sizes[::-1])
    )
    return [observed(scenario, [0] * 8) for scenario in cases]


@pytest.mark.parametrize("objective", ["sojourn", "slowdown"])
@pytest.mark.parametrize("information", ["time", "number", "none"])
@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_sizes_are_hidden(discipline, information, objective):
    assert not differing(*with_sizes_reordered(discipline, information, objective=objective))


def test_the_size_aware_level_shows_the_same_change():
    assert differing(*with_sizes_reordered("srpt", "size")) >= {"size", "backlog", "remaining"}


def test_the_central_queue_hides_sizes():
    assert not differing(*with_sizes_reordered("fcfs", "number", queue="central"))


@pytest.mark.parametrize(("information", "shown"), [("number", set()), ("time", {"attained", "remaining", "backlog"})])
def test_only_the_time_aware_level_shows_when_a_service_began(information, shown):
    cases = (traced([{}], [0, 0, 3, 9], sizes, information=information) for sizes in ([1, 5, 2, 4], [2, 5, 1, 4]))
    assert differing(*(observed(scenario, [0, 0]) for scenario in cases)) == shown


def test_a_blind_dispatcher_sees_its_gaps_and_decisions_latest_first():
    for sizes in ([9, 9, 9, 9, 9], [0.1, 0, 3, 0.1, 1]):
        scenario = traced(servers(1, 1, 1), [0, 1, 3, 7, 15], sizes, information="none", depth=3)
        seen = {name: rows[[1, 4]].tolist() for name, rows in observed(scenario, [2, 0, 1, 2]).items()}
        assert seen == {"gaps": [[1, 0, 0], [8, 4, 2]], "decisions": [[2, -1, -1], [2, 1, 0]]}


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs", "ps"])
def test_the_time_aware_level_expects_the_residual_life(discipline):
    seen = observed(system(servers(2, discipline=discipline), 1.2, UNIFORM, information="time"), [0] * 200)
    present = np.arange(seen["attained"].shape[-1]) < seen["number"][..., None]
    done = 2 * seen["attained"][present]
    assert 2 * seen["remaining"][present] == pytest.approx((np.maximum(done, 0.2) + 1.8) / 2 - done, abs=1e-3)
    unlisted = seen["number"] - present.sum(axis=-1)
    assert seen["backlog"] == pytest.approx(seen["remaining"].sum(axis=-1) + unlisted / 2)


def test_with_noise_a_backlog_is_made_of_estimates():
    seen = observed(traced([{"speed": 2}], [0, 1, 2], [50, 60, 70], size_noise=0.3), [0, 0])
    assert not np.isclose(seen["size"], [50, 60, 70]).any()
    assert seen["backlog"][:, 0] == pytest.approx([0, seen["size"][0] / 2 - 1, seen["size"][:2].sum() / 2 - 2])


@pytest.mark.parametrize(
    ("discipline", "listed"),
    [("lcfs", [5, 1, 3]), ("lcfs-np", [4, 5, 1]), ("ps", [1, 2, 3]), ("spt-np", [4, 1, 2]), ("srpt", [1, 2, 3])],
)
def test_the_jobs_listed_are_the_next_to_leave(discipline, listed):
    scenario = traced([{"discipline": discipline}, {"discipline": "ps"}], [0] * 6, [4, 2, 3, 1, 5, 9], depth=3)
    assert observed(scenario, [0] * 5)["remaining"][-1, 0].tolist() == listed


def test_a_job_that_ends_as_another_arrives_has_left():
    assert observed(traced([{}], [0, 1, 1], [1, 2, 1]), [0, 0])["number"][:, 0].tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("discipline", "slots"), [("fcfs", [0, 1, 0]), ("lcfs-np", [1, 1, 1]), ("lcfs", [16, 16, 0]), ("ps", [16, 16, 0])]
)
def test_how_many_jobs_are_listed(discipline, slots):
    machines = servers(1, discipline=discipline)
    layouts = [Layout(system(machines, 0.5, information=level)) for level in ("size", "time", "number")]
    assert [layout.shapes.get("remaining", (1, 0)) for layout in layouts] == [(1, count) for count in slots]
