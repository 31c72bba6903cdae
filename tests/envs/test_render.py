import sys

import gymnasium as gym
import numpy as np
import pytest

from dispatchgym.envs import DispatchEnv, DispatchVectorEnv, Scenario, Server, Trace
from dispatchgym.envs.rendering.frames import HEIGHT, WIDTH

JOB_SHADES = [(47, 109, 179), (127, 176, 227)]


def toy(**fields):
    """Jobs of size 4, 2 and 1, a second apart, for servers of speed 1 and 2."""
    trace = Trace.from_arrays(times=[0, 1, 2], sizes=[4, 2, 1])
    return Scenario(**{"name": "toy", "servers": [Server(), Server(speed=2)], "trace": trace} | fields)


def after(scenario, actions, mode):
    env = DispatchEnv(scenario, render_mode=mode)
    env.reset(seed=0)
    for action in actions:
        env.step(action)
    return env


def test_text_shows_the_jobs_the_arrival_and_the_choice():
    # At time 2 the first job has 2 left and the second waits; 40 cells stand for 10 of work.
    lines = [" ".join(line.split()) for line in after(toy(), [0, 0], "ansi").render().splitlines()]
    assert lines[:5] == [
        "toy step 2 time 2",
        "Arriving job: size 1",
        "Last choice: server 0",
        "> 0 fcfs x1 [======][======] 2 jobs 4",
        "1 fcfs x2 0 jobs 0",
    ]


def test_text_before_the_first_choice_and_after_the_last():
    assert "Last choice: none yet" in after(toy(), [], "ansi").render()
    assert "The trace has ended" in after(toy(), [0, 1, 0], "ansi").render()


def test_a_held_job_stays_in_the_central_queue():
    text = after(toy(queue="central"), [0], "ansi").render()
    assert "First in the queue: size 4" in text
    assert "Last choice: hold" in text
    assert next(line for line in text.splitlines() if line.startswith("> queue")).endswith("2 jobs 6")


def test_a_name_cannot_steer_the_terminal():
    assert "\x1b" not in after(toy(name="\x1b[2J"), [], "ansi").render()


def test_stacks_are_as_high_as_their_work():
    frame = after(toy(), [0, 0], "rgb_array").render()
    heights = [int((frame == shade).all(axis=2).any(axis=1).sum()) for shade in JOB_SHADES]
    assert heights == [60, 60]  # 300 pixels stand for 10 of work


@pytest.mark.parametrize("scenario", ["fcfs-2", "ps-4", "central-7", "parallel-7", "srpt-affinity", "many"])
def test_long_queues_and_many_servers_fit(scenario):
    if scenario == "many":
        sizes = {"kind": "exponential", "mean": 1}
        scenario = Scenario(servers=[Server(count=1000)], sizes=sizes, arrivals={"load": 0.9})
    lines = after(scenario, [1] * 1500, "ansi").render().splitlines()
    assert len(lines) <= 30
    assert max(map(len, lines)) <= 80
    frame = after(scenario, [1] * 1500, "rgb_array").render()
    assert (frame.shape, frame.dtype) == ((HEIGHT, WIDTH, 3), np.uint8)
    assert (frame == JOB_SHADES[0]).all(axis=2).any()


def test_each_copy_of_a_vector_env_renders_as_a_single_env():
    envs = DispatchVectorEnv(2, toy(), render_mode="rgb_array")
    envs.reset(seed=0)
    envs.step([0, 1])
    for action, frame in enumerate(envs.render()):
        np.testing.assert_array_equal(frame, after(toy(), [action], "rgb_array").render())


def test_the_window_shows_the_frame_until_it_is_closed(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    pygame = pytest.importorskip("pygame")
    env = after(toy(), [0], "human")
    shown = pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1)
    np.testing.assert_array_equal(shown, after(toy(), [0], "rgb_array").render())
    pygame.event.post(pygame.event.Event(pygame.QUIT))
    env.step(0)
    env.step(0)
    assert pygame.display.get_surface() is None
    env.close()


def test_the_window_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygame", None)
    with pytest.raises(gym.error.DependencyNotInstalled, match="pip install pygame-ce"):
        after(toy(), [], "human")


def test_record_video_writes_every_frame(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.wrappers.RecordVideo(gym.make("dispatchgym/fcfs-2-v0", render_mode="rgb_array"), str(tmp_path / "video"))
    env.reset(seed=0)
    for step in range(7):
        env.step(step % 2)
    env.close()
    with moviepy.VideoFileClip(next(tmp_path.glob("video/*.mp4"))) as clip:
        assert (tuple(clip.size), clip.n_frames) == ((WIDTH, HEIGHT), 8)
