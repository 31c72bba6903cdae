"""Reading which wrappers lie between a dispatchgym environment and a model."""

import re
import sys
from typing import Any, Literal, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv, VectorObservationWrapper, VectorWrapper
from gymnasium.wrappers.vector import VectorizeTransformObservation

from ...envs.scenario import Scenario
from ...envs.simulator.layout import Layout
from ...envs.support.errors import InputError
from .stages import Memoryless, Normalised, Replayed, StackedFrames, Stage, cannot_repeat, frozen_copy

# Wrappers that keep the spaces, by their names, which is all that another process tells of them.
_HARMLESS = {
    *("TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset", "DictInfoToList", "VecCheckNan"),
    *("Monitor", "VecMonitor", "RecordEpisodeStatistics"),
    *("RecordVideo", "VecVideoRecorder", "RenderCollection", "HumanRendering"),
    *("NormalizeReward", "TransformReward", "ClipReward", "RelativeRewards"),
}
_SKIPPING = {"RepeatAction", "MaxAndSkipObservation", "MaxAndSkipEnv", "FrameSkip", "StickyActionEnv"}


class Wrapping(NamedTuple):
    """What an environment's wrappers do to its observations.

    Attributes:
        stages: From the innermost wrapper out.
        names: Those of the stages' wrappers.
        doubts: Remarks on what may change the observations too, and has no stage.
        normalises: What a `VecNormalize` among the wrappers works on, if there is one.
        inner_space: That of the observations that the first stage takes; None if it isn't known.
        space: That of the observations that the last one gives.
        layout: That of the innermost environment; None if it isn't known.
    """

    stages: tuple[Stage, ...] = ()
    names: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    normalises: Literal["observations", "rewards"] | None = None
    inner_space: gym.Space | None = None
    space: gym.Space | None = None
    layout: Layout | None = None

    def apply(self, observations: Any, episode_starts: np.ndarray, last_actions: np.ndarray) -> Any:
        if self.inner_space is not None:
            observations = np.asarray(observations, self.inner_space.dtype)
        for stage in self.stages:
            observations = stage(observations, episode_starts, last_actions)
        return observations

    def in_scenario(self, scenario: Scenario) -> "Wrapping":
        """The same wrappers round an environment of that scenario, which they may read."""
        stages = [stage.in_scenario(scenario) if isinstance(stage, Replayed) else stage for stage in self.stages]
        return self._replace(stages=tuple(stages))

    def under(self, wrapper: Any, stage: Stage, space: gym.Space) -> "Wrapping":
        """With one more wrapper round it."""
        return self._replace(stages=(*self.stages, stage), names=(*self.names, _name(wrapper)), space=space)

    def under_other(self, name: str) -> "Wrapping":
        """With a wrapper round it that keeps the spaces, and doesn't say that it changes observations."""
        if name in _SKIPPING:
            raise cannot_repeat(name)
        return self if name in _HARMLESS else self.with_doubt(f"its wrapper {name} is taken to change nothing")

    def with_doubt(self, doubt: str) -> "Wrapping":
        return self._replace(doubts=(*self.doubts, doubt))


def unwrapped(space: gym.Space, layout: Layout | None = None) -> Wrapping:
    """Of an environment with no wrappers."""
    return Wrapping(inner_space=space, space=space, layout=layout)


def wrapping_of(env: Any) -> Wrapping:
    """Read the wrappers of a Gymnasium environment, single or vector, or of a Stable-Baselines3 `VecEnv`.

    Raises:
        InputError: If it is none of those, or one of its wrappers can't be repeated.
    """
    if isinstance(env, gym.Env):
        return _of_single(env)
    if isinstance(env, VectorEnv):
        return _of_vector(env)
    vec_envs = sys.modules.get("stable_baselines3.common.vec_env")
    if vec_envs is not None and isinstance(env, vec_envs.VecEnv):
        return _of_vec_env(env)
    raise InputError(f"give the wrapped environment that the policy was trained in, not {type(env).__name__}")


def _of_single(env: gym.Env) -> Wrapping:
    if not isinstance(env, gym.Wrapper):
        return unwrapped(env.observation_space, _layout_of(env))
    inner = _of_single(env.env)
    if isinstance(env, gym.ActionWrapper):
        raise cannot_repeat(_name(env))
    if isinstance(env, gym.ObservationWrapper) or env.observation_space != env.env.observation_space:
        return inner.under(env, Replayed(env), env.observation_space)
    return inner if isinstance(env, gym.RewardWrapper) else inner.under_other(_name(env))


def _of_vector(envs: VectorEnv) -> Wrapping:
    if isinstance(envs, SyncVectorEnv):
        return _of_single(envs.envs[0])
    if isinstance(envs, AsyncVectorEnv):
        raise _in_other_processes()
    space = envs.single_observation_space
    if not isinstance(envs, VectorWrapper):
        return unwrapped(space, _layout_of(envs))
    inner = _of_vector(envs.env)
    if isinstance(envs, VectorizeTransformObservation):
        return inner.under(envs, Replayed(envs.wrapper), space)
    if isinstance(envs, VectorObservationWrapper):
        return inner.under(envs, Memoryless(frozen_copy(envs, inside=None).observations), space)
    if isinstance(envs, gym.vector.VectorActionWrapper) or space != inner.space:
        raise cannot_repeat(_name(envs))
    return inner.under_other(_name(envs))


def _of_vec_env(envs: Any) -> Wrapping:
    from stable_baselines3.common import vec_env

    if isinstance(envs, vec_env.DummyVecEnv):
        return _of_single(envs.envs[0])
    if isinstance(envs, vec_env.SubprocVecEnv):
        return _of_other_processes(envs)
    if not isinstance(envs, vec_env.VecEnvWrapper):
        return unwrapped(envs.observation_space, _layout_of(getattr(envs, "native", None)))
    inner = _of_vec_env(envs.venv)
    if isinstance(envs, vec_env.VecNormalize):
        return under_normaliser(inner, envs)
    if isinstance(envs, vec_env.VecFrameStack) and isinstance(envs.observation_space, gym.spaces.Box):
        return inner.under(envs, StackedFrames(envs.stacked_obs.n_stack), envs.observation_space)
    if envs.observation_space != inner.space:
        raise cannot_repeat(_name(envs))
    return inner.under_other(_name(envs))


def _of_other_processes(envs: Any) -> Wrapping:
    """Of a `SubprocVecEnv`. Its workers would die of sending a wrapper that can't be pickled, so none is fetched."""
    wrapping = unwrapped(envs.observation_space)
    if envs.closed:
        return wrapping.with_doubt("its SubprocVecEnv is closed, so any wrappers in that are left out")
    if any(envs.env_is_wrapped(gym.ObservationWrapper) + envs.env_is_wrapped(gym.ActionWrapper)):
        raise _in_other_processes()
    if envs.has_attr("layout"):
        (layout,) = envs.get_attr("layout", 0)
        if envs.observation_space.shape != (layout.length,):
            raise _in_other_processes()
        wrapping = wrapping._replace(layout=layout)
    (description,) = envs.env_method("__str__", indices=0)  # it begins like "<Monitor<TimeLimit<DispatchEnv<"
    *wrapper_names, _ = re.findall(r"<(\w+)(?=[< ])", description) or [""]
    for name in reversed(wrapper_names):
        wrapping = wrapping.under_other(name)
    return wrapping


def under_normaliser(inner: Wrapping, normaliser: Any) -> Wrapping:
    """With a `VecNormalize` round it, which needn't have an environment."""
    from stable_baselines3.common.vec_env import VecNormalize

    if not normaliser.norm_obs:
        return inner._replace(normalises=inner.normalises or "rewards")
    if type(normaliser).normalize_obs is not VecNormalize.normalize_obs:
        raise cannot_repeat(_name(normaliser))
    wrapping = inner.under(normaliser, Normalised(normaliser), normaliser.observation_space)
    return wrapping._replace(normalises="observations")


def _layout_of(env: Any) -> Layout | None:
    layout = getattr(env, "layout", None)
    return layout if isinstance(layout, Layout) else None


def _name(wrapper: Any) -> str:
    return type(wrapper).__name__


def _in_other_processes() -> InputError:
    return InputError(
        "the environment's wrappers are in other processes, and can't be read: "
        "use a DummyVecEnv, or give WrappedPolicy(model, env) a single environment with the same wrappers"
    )
