"""What every part of a spec shares."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from elastix_pipeline.errors import suggest
from elastix_pipeline.geometry import Grid


def _as_sequence(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Fraction = Annotated[float, Field(ge=0, le=1)]
OneOrMany = BeforeValidator(_as_sequence)

OTHER_DIMENSION = {2: 3, 3: 2}


@dataclass(frozen=True)
class Use:
    """What is known so far of how a spec is used. More is filled in as a run goes on."""

    layout: str | None = None
    """The layout of the dataset, once it is opened; or `memory` for a pair that is registered in Python."""
    contest_arrays: bool = False
    """Whether the images are the bare arrays of the contest's Q3."""
    has_channels: bool | None = None
    has_guides: bool | None = None
    """Whether any pair has further channels, and whether any has guides, once the pairs are listed."""
    grids: Sequence[Grid] = ()
    """The grids of the images, once they are registered."""
    replaced: Collection[tuple[str, str]] = ()
    """The stage and the key of each value that some call of elastix could not take."""


@dataclass(frozen=True)
class Ignored:
    """A setting that has no effect."""

    key: str
    why: str
    """What becomes of the setting, and the remedy, in words that follow the key in the warning."""
    only_this_run: bool = False
    """Whether it may act in another run. A file can serve many runs, so only `--set` then draws a warning."""
    unless_bundled: bool = False
    """Whether a bundled value draws no warning, since it is no mistake to override one."""


class Options(BaseModel):
    """Immutable settings that refuse unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        for key in data:
            if key not in cls.model_fields:
                hint = suggest(key, cls.model_fields.keys() - {"kind"})
                raise ValueError(f"unknown key '{key}'. {hint}")
        return data

    def changed(self, **changes: Any) -> Self:
        """Return a copy with these keys changed, which is validated as a spec's file is."""
        validated = self.model_validate(dict(self) | changes)
        return self.model_copy(update=dict(validated))

    def ignored(self, use: Use) -> Iterable[Ignored]:
        """Return those of its keys that have no effect. Those that depend on the layout are in layouts.py."""
        return ()

    def ignored_if_set(
        self, keys: Iterable[str], why: str, *, only_this_run: bool = False, unless_bundled: bool = False
    ) -> list[Ignored]:
        """Return a record for each of these keys that is not at its default."""
        changed = [key for key in keys if getattr(self, key) != self.default_of(key)]
        return [Ignored(key, why, only_this_run, unless_bundled) for key in changed]

    @classmethod
    def default_of(cls, key: str) -> Any:
        """Return the value that the key has where no spec sets it."""
        return cls.model_fields[key].get_default(call_default_factory=True)


def kinds_of(union: Any) -> list[str]:
    """Return the names by which a spec writes the members of a union of stages or of filters."""
    return [model.model_fields["kind"].default for model in get_args(union)]


def flatten(entry: Any, kinds: list[str], shared_keys: tuple[str, ...] = ()) -> Any:
    """Return a model's fields from `kind` or ``{kind: options, shared keys...}``, as a spec writes them.

    >>> flatten({"name": "wide", "search": {"degrees_2d": 180}}, ["search"], ("name",))
    {'degrees_2d': 180, 'name': 'wide', 'kind': 'search'}
    """
    if isinstance(entry, Options):
        return entry
    if isinstance(entry, str):
        entry = {entry: None}
    if not isinstance(entry, dict):
        raise ValueError(f"expected a name or 'name: options'. {suggest('', kinds)}")

    named_kinds = [key for key in entry if key in kinds]
    for key in entry:
        if key not in kinds and key not in shared_keys:
            expected = shared_keys if named_kinds else kinds
            raise ValueError(f"unknown key '{key}'. {suggest(key, expected)}")
    if len(named_kinds) != 1:
        raise ValueError(f"each entry needs exactly one kind, after its own dash. {suggest('', kinds)}")

    kind = named_kinds[0]
    options = entry[kind] or {}
    if not isinstance(options, dict):
        raise ValueError(f"write the options of '{kind}' as {{key: value}}.")
    shared = {key: entry[key] for key in shared_keys if key in entry}
    return {**options, **shared, "kind": kind}
