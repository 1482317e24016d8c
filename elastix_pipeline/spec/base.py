"""What every part of a spec shares."""

from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from elastix_pipeline.errors import suggest

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Fraction = Annotated[float, Field(ge=0, le=1)]
OneOrMany = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])


class Options(BaseModel):
    """Immutable settings that refuse unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            for key in data.keys() - cls.model_fields.keys():
                raise ValueError(f"unknown key '{key}'. {suggest(key, cls.model_fields.keys() - {'kind'})}")
        return data


def kinds_of(union: Any) -> list[str]:
    return [model.model_fields["kind"].default for model in get_args(union)]


def flatten(entry: Any, kinds: list[str], shared: tuple[str, ...] = ()) -> Any:
    """Turn `kind` or ``{kind: options, shared...}``, as a spec writes it, into a model's fields."""
    if isinstance(entry, Options):
        return entry
    entry = {entry: None} if isinstance(entry, str) else entry
    if not isinstance(entry, dict):
        raise ValueError(f"expected a name or 'name: options'. {suggest('', kinds)}")
    named = [key for key in entry if key in kinds]
    for key in entry.keys() - {*named, *shared}:
        raise ValueError(f"unknown key '{key}'. {suggest(key, shared if named else kinds)}")
    if len(named) != 1:
        raise ValueError(f"each entry needs exactly one kind, after its own dash. {suggest('', kinds)}")
    options = entry[named[0]] or {}
    if not isinstance(options, dict):
        raise ValueError(f"write the options of '{named[0]}' as {{key: value}}.")
    return {**options, **{key: entry[key] for key in shared if key in entry}, "kind": named[0]}
