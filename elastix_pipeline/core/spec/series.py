"""A spec as it applies to the time points of a series."""

from typing import Any

from .base import Ignored
from .check import Check
from .files import BUNDLED, is_bundled, read_mapping
from .ignored import warn
from .model import Spec

_FORMER_PAIR_LIMITS = {"min_evidence": 1.8, "max_misfit": 0.16, "max_stray": 0.1}
"""The bundled specs had these before 0.20.0, and copies of them still do."""


def for_series(spec: Spec) -> Spec:
    """Return the spec with the limits of `series` in its check, but for those that the user has changed.

    The result states all that is used, so that it can be stored and run again as it is.
    """
    series_limits = _bundled_check("series") if spec.series is None else spec.series
    pair_limits = _bundled_check("rigid")
    series_origin = spec.origins.get("series")

    limits = {}
    for key, limit in series_limits.items():
        origin = spec.origins.get(f"check.{key}")
        if origin is None or is_bundled(origin):
            limits[key] = limit
            continue
        # A copy of a bundled spec, or the spec.yaml of an earlier run, states limits that nobody changed.
        value = getattr(spec.check, key)
        is_bundled_value = value == pair_limits.get(key, Check.default_of(key))
        is_unchanged = is_bundled_value or (key, value) in _FORMER_PAIR_LIMITS.items()
        if origin.file and is_unchanged:
            limits[key] = limit
            same_file_sets_series = series_origin is not None and series_origin.file == origin.file
            if value != limit and not same_file_sets_series:
                _warn_of_replaced_limit(spec, key, limit)

    # The aperture stays where it is while the foreground moves, so the source's serves both images.
    apertures = "source" if spec.apertures else False
    check = spec.check.changed(**limits)
    return spec.changed(check=check, apertures=apertures, clip_outliers=_clips_outliers(spec), series={})


def _clips_outliers(spec: Spec) -> bool:
    """Under `keep_static`, bright spots that stay put are the subject, so no bundled spec clips them."""
    origin = spec.origins.get("clip_outliers")
    if spec.dataset.keep_static and origin is not None and is_bundled(origin):
        return False
    return spec.clip_outliers


def _warn_of_replaced_limit(spec: Spec, key: str, limit: Any) -> None:
    taken = "no limit" if limit is None else limit
    why = f"the time points of a series take {taken}. Write it under 'series:' to hold them to it."
    warn(spec, [Ignored(f"check.{key}", why)])


def _bundled_check(name: str) -> dict[str, Any]:
    return dict(read_mapping(BUNDLED / "experiments" / f"{name}.yaml")["check"])
