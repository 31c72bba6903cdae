"""The base of every immutable, validated description: scenarios, their parts and settings."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from .errors import InputError, unknown


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError("give a number, not true or false")
    return value


def _moderate(value: float) -> float:
    """Squares and ratios of these must stay far from what a float can hold."""
    if not 1e-30 <= value <= 1e30:
        raise InputError(f"must be from 1e-30 to 1e30, not {value!r}: use other units")
    return value


def _normalised(probs: tuple[float, ...]) -> tuple[float, ...]:
    total = sum(probs)
    if abs(total - 1) > 0.002 + 1e-12:  # 0.333 three times, or 0.167 six times
        raise InputError(f"probabilities must sum to 1, but these sum to {total:g}")
    return probs if abs(total - 1) < 1e-12 else tuple(p / total for p in probs)


Number = Annotated[float, BeforeValidator(_no_boolean)]
Positive = Annotated[float, Field(gt=0), AfterValidator(_moderate), BeforeValidator(_no_boolean)]
NonNegative = Annotated[float, Field(ge=0, le=1e30), BeforeValidator(_no_boolean)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_no_boolean)]
Index = Annotated[int, Field(ge=0), BeforeValidator(_no_boolean)]
Probabilities = Annotated[tuple[NonNegative, ...], Field(min_length=1), AfterValidator(_normalised)]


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
        if isinstance(fields, Mapping):
            keys = {field.alias or name: field for name, field in cls.model_fields.items()}
            for key, value in fields.items():
                field = keys.get(key) or cls.model_fields.get(key)
                if field is None:
                    raise unknown("key", key, keys)
                if get_origin(field.annotation) is Literal and value not in get_args(field.annotation):
                    raise unknown(key, value, map(str, get_args(field.annotation)))
        return fields

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return type(self)(**{name: getattr(self, name) for name in type(self).model_fields} | changes)

    def __eq__(self, other: object) -> bool:
        # Only the fields count: cached arrays beside them can't be compared.
        return type(self) is type(other) and all(getattr(self, f) == getattr(other, f) for f in type(self).model_fields)

    def __hash__(self) -> int:
        return hash(tuple(getattr(self, name) for name in type(self).model_fields))


class Kinded(Spec):
    """One of a family of descriptions that a file tells apart by its `kind` key."""

    default_kind: ClassVar[str | None] = None

    @classmethod
    def kinds(cls) -> dict[str, type[Self]]:
        """The members of this family by kind."""
        found = {cls.model_fields["kind"].default: cls} if "kind" in cls.model_fields else {}
        for member in cls.__subclasses__():
            found = member.kinds() | found
        return dict(sorted(found.items()))

    @classmethod
    def parse(cls, value: Any) -> Any:
        """The member of this family that a table describes."""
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
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]).lstrip(".")
    if problem["type"] == "missing":
        return f"the key {place!r} is missing"
    if problem["type"] == "value_error":
        text = str(problem["ctx"]["error"])
    else:
        wanted = {"tuple_type": "must be a list", "model_type": "must be a table"}.get(problem["type"], problem["msg"])
        text = f"{wanted.replace('Input should', 'must')}, not {repr(problem['input'])[:60]}"
    return f"{place}: {text}" if place else text
