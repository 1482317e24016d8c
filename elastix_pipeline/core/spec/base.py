"""What every part of a spec shares."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from elastix_pipeline.errors import suggest
from elastix_pipeline.geometry import Grid

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Fraction = Annotated[float, Field(ge=0, le=1)]
OneOrMany = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])


@dataclass(frozen=True)
class Use:
    """What is known so far of how a spec is used."""

    layout: str | None = None
    """The dataset's, once it is opened; or `memory` for a pair that is registered in Python."""
    contest_arrays: bool = False
    grids: Sequence[Grid] = ()
    """Of the images, once they are registered."""
    replaced: Collection[tuple[str, str]] = ()
    """The stages and keys whose values some call of elastix could not take."""


@dataclass(frozen=True)
class Ignored:
    """A setting that does not act."""

    key: str
    why: str
    """What becomes of it and the remedy, in words that follow the key."""
    this_run: bool = False
    """Whether it may act in another run. A file can serve many runs, so only `--set` is then told."""
    if_own: bool = False
    """Whether a bundled value is passed over, since to override one is no mistake."""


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

    def changed(self, **keys: Any) -> Self:
        """A copy with these keys changed, and validated as a spec's file is."""
        return self.model_copy(update=dict(self.model_validate(dict(self) | keys)))

    def ignored(self, use: Use) -> Iterable[Ignored]:
        """Those of its own keys that do not act in this use."""
        return ()

    def unused(self, keys: Iterable[str] | None, why: str, **when: bool) -> list[Ignored]:
        """Those of the keys, or of all, that are not at their default."""
        fields = type(self).model_fields
        return [Ignored(k, why, **when) for k in keys or fields if getattr(self, k) != fields[k].default]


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
