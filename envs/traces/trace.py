"""The description of a trace, which reads its jobs when they are first needed."""

import os
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, field_validator

from ..support.errors import InputError
from ..support.spec import Number, Positive
from .arrays import read_arrays
from .data import TraceData
from .options import Options


def _path_as_text(path: Any) -> Any:
    if isinstance(path, str) and "\0" in path:
        raise InputError("a path can't hold a zero byte")
    return os.fspath(path) if isinstance(path, os.PathLike) else path


class Trace(Options):
    """Recorded jobs, from the file at `path` or from arrays.

    `part` picks the jobs between two shares of their number, in time order. `load` asks the scenario to scale the
    sizes. Once read, the arrays travel with every copy and pickle.
    """

    path: Annotated[str, Field(min_length=1), BeforeValidator(_path_as_text)] | None = None
    load: Positive | None = None
    part: tuple[Number, Number] = (0.0, 1.0)

    @field_validator("part")
    @classmethod
    def _check_part(cls, part: tuple[float, float]) -> tuple[float, float]:
        if not 0 <= part[0] < part[1] <= 1:
            raise InputError(f"give two rising shares from 0 to 1, like [0, 0.7], not {list(part)}")
        return part

    @classmethod
    def from_arrays(
        cls,
        times: ArrayLike,
        sizes: ArrayLike,
        *,
        holding: ArrayLike | None = None,
        classes: ArrayLike | None = None,
        gaps: bool = False,
        load: float | None = None,
    ) -> Self:
        """A trace of copies of the arrays. Times are seconds or date-times; with `gaps`, the wait before each job."""
        return cls(load=load)._with_jobs(read_arrays(times, sizes, holding, classes, gaps))

    @cached_property
    def whole(self) -> TraceData:
        """All the jobs, whatever `part` is."""
        if self.path is None:
            raise InputError("the trace has no jobs: give its path, or build it with Trace.from_arrays")
        from .reader import read_file  # pyarrow is slow to import

        return read_file(self.path, self)

    @property
    def span(self) -> slice:
        """Where the jobs of `part` lie in `whole`. Parts that meet share no job and leave none out."""
        start, stop = (round(share * len(self.whole.times)) for share in self.part)
        return slice(start, stop)

    @property
    def data(self) -> TraceData:
        """The jobs of `part`, as views of `whole`."""
        span, count = self.span, len(self.whole.times)
        if span.start == span.stop:
            raise InputError(f"part = {list(self.part)} holds none of the trace's {count:,} jobs: widen it")
        return self.whole if span == slice(0, count) else self.whole.take(span)

    @property
    def digest(self) -> str:
        """A hash of the whole trace's times and sizes, the same for copies that were saved differently."""
        return self.whole.digest

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed. It shares the jobs if only `load` and `part` differ."""
        copy = super().replace(**{"job_class" if key == "class" else key: value for key, value in changes.items()})
        if "whole" not in self.__dict__:
            return copy
        if all(getattr(copy, key) == getattr(self, key) for key in ("path", *Options.model_fields)):
            return copy._with_jobs(self.whole)
        if copy.path is None:
            raise InputError("only load and part can be changed in a trace that has no file")
        return copy

    def _with_jobs(self, jobs: TraceData) -> Self:
        self.__dict__["whole"] = jobs
        return self

    @property
    def _arrays(self) -> TraceData | None:
        return self.__dict__.get("whole") if self.path is None else None

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Trace) or not super().__eq__(other):
            return False
        ours, theirs = self.__dict__.get("whole"), other.__dict__.get("whole")  # a file may change between readings
        if ours is None or theirs is None or ours is theirs:
            return ours is theirs or self.path is not None
        contents = ("times", "sizes", "holding", "classes", "class_names")
        return all(np.array_equal(getattr(ours, name), getattr(theirs, name)) for name in contents)

    def __hash__(self) -> int:
        return hash((super().__hash__(), self._arrays and self._arrays.digest))
