"""A spec as it applies to the frames of a time series."""

from typing import Any

from .base import Ignored
from .files import BUNDLED, is_bundled, read_mapping
from .ignored import warn
from .model import Spec


def for_series(spec: Spec) -> Spec:
    """The check takes the limits of `series`, but for those that the user has changed.

    The result says all that is used, so that it can be stored and run again as it is.
    """
    limits = _bundled_check("series") if spec.series is None else spec.series
    for_pairs, named_in, replaced = _bundled_check("rigid"), spec.origins.get("series"), {}
    for key, limit in limits.items():
        origin, value = spec.origins.get(f"check.{key}"), getattr(spec.check, key)
        if not origin or is_bundled(origin):
            replaced[key] = limit
        elif origin.file and value == for_pairs.get(key, type(spec.check).model_fields[key].default):
            replaced[key] = limit  # as a copy of a bundled spec has it, or the spec.yaml of an earlier run
            if value != limit and not (named_in and named_in.file == origin.file):
                why = f"the frames of a series take {limit}. Write it under 'series:' to hold them to it."
                warn(spec, [Ignored(f"check.{key}", why.replace("None", "no limit"))])
    apertures = spec.apertures and "source"  # an aperture stays while the subject moves
    return spec.changed(check=spec.check.changed(**replaced), apertures=apertures, series={})


def _bundled_check(name: str) -> dict[str, Any]:
    return dict(read_mapping(BUNDLED / "experiments" / f"{name}.yaml")["check"])
