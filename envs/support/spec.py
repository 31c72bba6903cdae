"""The base of every immutable, validated description: scenarios, their parts and settings."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from .errors import InputError, unknown

# Squares and ratios of numbers between these stay far from what a float can hold.
SMALLEST = 1e-30
LARGEST = 1e30

_PROBABILITY_SLACK = 0.002  # allows 0.333 three times, or 0.167 six times
_ROUNDING = 1e-12
_MOST_QUOTED = 60  # characters of a refused value


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError("give a number, not true or false")
    return value


def _moderate(value: float) -> float:
    if not SMALLEST <= value <= LARGEST:
        raise InputError(f"must be from 1e-30 to 1e30, not {value!r}: use other units")
    return value


def _normalised(probs: tuple[float, ...]) -> tuple[float, ...]:
    total = sum(probs)
    if abs(total - 1) > _PROBABILITY_SLACK + _ROUNDING:
        raise InputError(f"probabilities must sum to 1, but these sum to {total:g}")
    return probs if abs(total - 1) < _ROUNDING else tuple(p / total for p in probs)


# A field that takes any sequence, and keeps it as a tuple.
_Item = TypeVar("_Item")
if TYPE_CHECKING:
    Several = Sequence[_Item]
else:
    Several = tuple[_Item, ...]

Number = Annotated[float, BeforeValidator(_no_boolean)]
Positive = Annotated[float, Field(gt=0), AfterValidator(_moderate), BeforeValidator(_no_boolean)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST), BeforeValidator(_no_boolean)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_no_boolean)]
Index = Annotated[int, Field(ge=0), BeforeValidator(_no_boolean)]
Probabilities = Annotated[Several[NonNegative], Field(min_length=1), AfterValidator(_normalised)]


class Spec(BaseModel):
    """A frozen model that raises `InputError`, naming the key, for whatever it refuses."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True, defer_build=True)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(_explain(error.errors()[0])) from None

    @model_validator(mode="before")
    @classmethod
    def _known_names(cls, fields: Any) -> Any:
        """Refuse an unknown key, or an unknown choice of a key, with the nearest match."""
        if not isinstance(fields, Mapping):
            return fields
        by_key = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key, value in fields.items():
            field = by_key.get(key) or cls.model_fields.get(key)
            if field is None:
                raise unknown("key", key, by_key)
            if get_origin(field.annotation) is Literal:
                choices = get_args(field.annotation)
                if value not in choices:
                    raise unknown(key, value, map(str, choices))
        return fields

    def replace(self, **changes: Any) -> Self:
        """Make a copy with some fields changed.

        Args:
            **changes: The new values, by the fields' names.

        Returns:
            The copy, which is validated as a new one is.

        Raises:
            InputError: The copy is refused.
        """
        return type(self)(**(self._fields() | changes))

    def _fields(self) -> dict[str, Any]:
        """The fields by name, without the cached properties that lie beside them."""
        return {name: getattr(self, name) for name in type(self).model_fields}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # A class is built when it first validates, which unpickling skips. Older pydantic can't dump an unbuilt one.
        type(self).model_rebuild()
        super().__setstate__(state)
        for name, field in type(self).model_fields.items():
            if name not in self.__dict__:  # the pickle is older than the field
                self.__dict__[name] = field.get_default(call_default_factory=True)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Spec) and type(self) is type(other) and self._fields() == other._fields()

    def __hash__(self) -> int:
        return hash(tuple(self._fields().values()))


class Kinded(Spec):
    """One of a family of descriptions that a file tells apart by its `kind` key."""

    default_kind: ClassVar[str | None] = None

    @classmethod
    def kinds(cls) -> dict[str, type[Self]]:
        """Return the members of this family by kind. A subclass that inherits its kind doesn't displace its base."""
        found = {}
        if "kind" in cls.model_fields:
            found[cls.model_fields["kind"].default] = cls
        for member in cls.__subclasses__():
            found = member.kinds() | found
        return dict(sorted(found.items()))

    @classmethod
    def parse(cls, value: Any) -> Any:
        """Build the member of this family that a table describes.

        Args:
            value: A mapping with the `kind` and its keys.

        Returns:
            That member. Anything but a mapping is returned as it is.

        Raises:
            InputError: The kind is missing or unknown, or a value is refused.
        """
        if not isinstance(value, Mapping):
            return value
        kinds = cls.kinds()
        kind = value.get("kind", cls.default_kind)
        if kind is None:
            raise InputError(f"the key 'kind' is missing. Choose from: {', '.join(kinds)}.")
        if not isinstance(kind, str) or kind not in kinds:
            raise unknown("kind", kind, kinds)
        return kinds[kind](**value)


def _explain(problem: Any) -> str:
    """One of pydantic's errors, in the words of a scenario file."""
    steps = [f"[{step}]" if isinstance(step, int) else f".{step}" for step in problem["loc"]]
    place = "".join(steps).lstrip(".")
    if problem["type"] == "missing":
        return f"the key {place!r} is missing"
    if problem["type"] == "value_error":
        text = str(problem["ctx"]["error"])
    else:
        rewordings = {"tuple_type": "must be a list", "model_type": "must be a table"}
        wanted = rewordings.get(problem["type"], problem["msg"].replace("Input should", "must"))
        given = repr(problem["input"])[:_MOST_QUOTED]
        text = f"{wanted}, not {given}"
    return f"{place}: {text}" if place else text
