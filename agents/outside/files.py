"""Policies in a user's files: FILE.py:NAME, and a Stable-Baselines3 zip. Loading either runs the code in it."""

import hashlib
import inspect
import io
import os
import pickle
import re
import sys
import traceback
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from ...baselines.policy import Policy
from ...baselines.running.drivers import can_be_asked
from ...envs.support.errors import InputError, unknown
from ..global_state import borrowed_generators
from .models import evidence_in
from .policy import WrappedPolicy, from_saved
from .wrappers import under_normaliser, unwrapped

_PYTHON = re.compile(r"(?P<path>.+\.py)(:[^/\\]*)?", re.IGNORECASE)
_ZIP = re.compile(r"(?P<path>.+?\.zip)(:.*)?", re.IGNORECASE)
_NORMALISER_PARAMETER = "vecnormalize="
_CHECKPOINT = re.compile(r"(?P<prefix>.+)_(?P<steps>\d+_steps)")  # as `CheckpointCallback` names them


@dataclass(frozen=True)
class PythonFile:
    """A policy that a Python file defines under a `name`."""

    path: str  # absolute
    name: str
    source: bytes = field(repr=False)

    @property
    def contents(self) -> tuple[bytes, ...]:
        """All that decides the policy, as far as can be known. The path decides what else the file finds."""
        return os.fsencode(self.path), self.source, self.name.encode()

    def load(self) -> Any:
        """Run the file as a module, and return what it has under the name."""
        module = ModuleType(f"dispatchgym_policy_{hashlib.sha256(self.path.encode()).hexdigest()[:12]}")
        module.__file__ = self.path
        sys.modules[module.__name__] = module  # where dataclasses and pickle look for it
        try:
            with _importing_from(os.path.dirname(self.path)):
                exec(compile(self.source, self.path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == self.path]
            place = f"{self.path}, line {lines[-1]}" if lines else self.path
            raise InputError(f"{place}: running it raised {type(error).__name__}: {error}") from error
        return self._policy_in(vars(module))

    def _policy_in(self, names: dict[str, Any]) -> Any:
        if self.name not in names:
            choices = [name for name, value in names.items() if _is_policy(value) and not name.startswith("_")]
            raise InputError(f"{self.path}: {unknown('name', self.name, choices)}")
        if not _is_policy(names[self.name]):
            raise InputError(
                f"{self.path}: {self.name} is no policy: name a function, an object with predict and not its class, "
                "or a Policy"
            )
        return names[self.name]


def _is_policy(value: Any) -> bool:
    is_usable = isinstance(value, Policy) or can_be_asked(value)
    return is_usable and not isinstance(value, type | ModuleType)


@contextmanager
def _importing_from(folder: str) -> Iterator[None]:
    """Like a script, the file may import the modules beside it. They are forgotten, since the next file has its own."""
    known = set(sys.modules)
    sys.path.insert(0, folder)
    try:
        yield
    finally:
        new = sys.modules.keys() - known
        beside = {name for name in new if "." not in name and _lies_in(folder, name)}
        for name in new:
            package, _, _ = name.partition(".")
            if package in beside:
                del sys.modules[name]
        sys.path.remove(folder)


def _lies_in(folder: str, name: str) -> bool:
    """Whether the imported module or package of that name is right in the folder."""
    spec = getattr(sys.modules[name], "__spec__", None)
    places = [] if spec is None else spec.submodule_search_locations or [spec.origin]
    return any(place is not None and os.path.dirname(place) == folder for place in places)


@dataclass(frozen=True)
class ModelFile:
    """A saved model of Stable-Baselines3 or sb3-contrib.

    Attributes:
        path: Its zip.
        archive: The zip's content.
        normalisers: The contents of the files that may hold its `VecNormalize`, by their paths.
        normaliser_is_named: Whether the user named that file, and it wasn't found by its name.
    """

    path: str
    archive: bytes = field(repr=False)
    normalisers: dict[str, bytes] = field(repr=False)
    normaliser_is_named: bool

    @property
    def contents(self) -> tuple[bytes, ...]:
        """All that decides the policy."""
        return self.archive, *self.normalisers.values(), bytes([self.normaliser_is_named])

    def load(self) -> WrappedPolicy:
        """Build the model's network, which takes no knowledge of its algorithm, behind its normaliser."""
        attributes, network = self._unpack()
        wrapping = unwrapped(network.observation_space)
        if self.normalisers and (self.normaliser_is_named or evidence_in(attributes) != "raw"):
            wrapping = under_normaliser(wrapping, self._normaliser(network))
        return from_saved(network, wrapping, attributes)

    def _unpack(self) -> tuple[dict[str, Any], Any]:
        from stable_baselines3.common.save_util import load_from_zip_file

        try:
            attributes, parameters, _ = load_from_zip_file(io.BytesIO(self.archive), device="cpu")
            assert attributes is not None, "it has no data"
            network_class = attributes["policy_class"]
            keywords = dict(attributes["policy_kwargs"])
            if _takes_a_schedule(network_class):
                keywords["lr_schedule"] = lambda share_left: 0.0
            with borrowed_generators():  # the first weights are random
                network = network_class(attributes["observation_space"], attributes["action_space"], **keywords)
            network.load_state_dict(parameters["policy"])
        except Exception as error:
            raise InputError(
                f"{self.path} can't be loaded as a Stable-Baselines3 model ({type(error).__name__}: {error}). If it "
                "needs modules or arguments of your own, load it in a Python file, and give FILE.py:NAME"
            ) from error
        return attributes, network

    def _normaliser(self, network: Any) -> Any:
        from stable_baselines3.common.vec_env import VecNormalize

        (path, content), *others = self.normalisers.items()
        if others:
            raise InputError(
                f"{' and '.join(self.normalisers)} could each be the VecNormalize of {self.path}: "
                f"name one, as in {self.path}:{_NORMALISER_PARAMETER}{path}"
            )
        try:
            normaliser = pickle.loads(content)
        except Exception as error:
            raise InputError(f"{path} is damaged ({type(error).__name__}: {error}): save it again") from error
        if not isinstance(normaliser, VecNormalize):
            raise InputError(f"{path} holds a {type(normaliser).__name__}: give a file that VecNormalize.save wrote")
        if normaliser.observation_space.shape != network.observation_space.shape:
            raise InputError(
                f"{path} is for observations of shape {normaliser.observation_space.shape}, and {self.path} for "
                f"{network.observation_space.shape}. If there are more wrappers, load both in a Python file, and give "
                "FILE.py:NAME"
            )
        return normaliser


def _takes_a_schedule(network_class: type) -> bool:
    """Whether it, or a class that it extends, makes an optimiser. That of ARS doesn't."""
    constructors = [vars(each)["__init__"] for each in network_class.__mro__ if "__init__" in vars(each)]
    return any("lr_schedule" in inspect.signature(constructor).parameters for constructor in constructors)


PolicyFile = PythonFile | ModelFile


def names_a_file(text: str) -> bool:
    """Whether a policy's name is of one of the two forms, and not a folder's."""
    return bool(_PYTHON.fullmatch(text) or _ZIP.fullmatch(text)) and not os.path.isdir(text)


def _path_and_rest(folder: Path, text: str) -> tuple[Path, str]:
    """The file that a text names, taken from a `folder`, and what follows its colon."""
    match = _PYTHON.fullmatch(text) or _ZIP.fullmatch(text)
    assert match is not None, "it names a file"
    return folder / os.path.expanduser(match["path"]), text[match.end("path") + 1 :]


def read_policy_file(text: str, folder: Path = Path()) -> PolicyFile:
    """Read the files that a text names, without running anything.

    Args:
        text: "FILE.py:NAME", "MODEL.zip" or "MODEL.zip:vecnormalize=FILE.pkl".
        folder: What its paths are relative to.

    Raises:
        InputError: If a file can't be read, or the text lacks the name or has another parameter.
    """
    path, rest = _path_and_rest(folder, text)
    content = _read(path)
    if path.suffix.lower() == ".py":
        if not rest.isidentifier():
            raise InputError(f"say which policy in {path} is meant, as in {path}:NAME")
        return PythonFile(os.path.abspath(path), rest, content)

    if not zipfile.is_zipfile(io.BytesIO(content)):
        raise InputError(f"{path} is no zip file, or is cut short: give one that a model's save wrote")
    if rest and not rest.startswith(_NORMALISER_PARAMETER):
        raise InputError(f"a zip takes only :{_NORMALISER_PARAMETER}FILE.pkl, not {rest!r}")
    named = rest.removeprefix(_NORMALISER_PARAMETER)
    normalisers = [folder / os.path.expanduser(named)] if rest else _normalisers_beside(path)
    return ModelFile(str(path), content, {str(each): _read(each) for each in normalisers}, bool(rest))


def _normalisers_beside(model: Path) -> list[Path]:
    """The files of a `VecNormalize` that are named after the model or, if there are none, are its whole folder's."""
    own = [f"{model.stem}_vecnormalize.pkl", f"{model.stem}_vec_normalize.pkl", f"{model.stem}/vecnormalize.pkl"]
    if checkpoint := _CHECKPOINT.fullmatch(model.stem):
        own.append(f"{checkpoint['prefix']}_vecnormalize_{checkpoint['steps']}.pkl")
    # RL Zoo keeps it in a folder that is named after the environment, as the run's own is with a number after it.
    zoo_name, _, _ = model.absolute().parent.name.rpartition("_")
    shared = ["vecnormalize.pkl", "vec_normalize.pkl", f"{zoo_name}/vecnormalize.pkl".lstrip("/")]
    for names in (own, shared):
        if found := [model.parent / name for name in dict.fromkeys(names) if (model.parent / name).is_file()]:
            return found
    return []


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} can't be read: {error.strerror}. Check the path") from None
