"""Which options of a spec are for which layout of a dataset."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from .base import Ignored, Use
from .dataset import ONLY_FOR_A_SERIES, REFERENCE_PATHS
from .model import Spec

_CONTEST_ARRAYS = "contest arrays"
"""The name by which a rule means a contest folder whose images are the bare arrays of Q3."""
_ONLY_IN_RUNS = "only a run uses it, and register() takes its two images as they are given. Use run()."
_ONLY_FOR_ATLASES = "it is only for a folder of atlases. Leave it out."


@dataclass(frozen=True, kw_only=True)
class _Rule:
    """Some options, with either the one layout that uses them or the one that does not."""

    section: str = ""
    """The key of the spec under which they stand, unless they stand at its top."""
    keys: tuple[str, ...] = ()
    """The options. By default they are all those of the section."""
    only_for: str | None = None
    not_for: str | None = None
    why: str
    only_this_run: bool = False

    def excludes(self, layouts: set[str]) -> bool:
        if self.only_for:
            return self.only_for not in layouts
        return self.not_for in layouts


_RULES = (
    _Rule(keys=("write", "export_formats", "timeout", "pairs"), not_for="memory", why=_ONLY_IN_RUNS),
    _Rule(
        section="dataset",
        keys=("format", "source", "target", *REFERENCE_PATHS, "label_names"),
        not_for="memory",
        why=_ONLY_IN_RUNS,
    ),
    _Rule(section="dataset", keys=("path", "task"), not_for="memory", why=_ONLY_IN_RUNS, only_this_run=True),
    _Rule(
        section="dataset",
        keys=("points",),
        not_for="memory",
        why="points in Python name their own space. Pass space= with them.",
    ),
    _Rule(
        section="dataset",
        keys=("slice", "spacing", "points", "level"),
        not_for="contest",
        why="a contest folder is read in voxels. Use a manifest.",
    ),
    _Rule(
        section="dataset",
        keys=("voxel_order",),
        only_for=_CONTEST_ARRAYS,
        why="it is only for the arrays of a Q3 folder. Leave it out.",
    ),
    _Rule(section="dataset", keys=("keep_static",), only_for="series", why=ONLY_FOR_A_SERIES),
    _Rule(section="dataset", keys=("leave_one_out",), only_for="atlases", why=_ONLY_FOR_ATLASES),
    _Rule(section="fusion", only_for="atlases", why=_ONLY_FOR_ATLASES, only_this_run=True),
    _Rule(
        section="template",
        only_for="template",
        why="only the command 'template' uses it. Leave it out.",
        only_this_run=True,
    ),
    _Rule(
        section="stack",
        only_for="stack",
        why="only the command 'stack' uses it. Leave it out.",
        only_this_run=True,
    ),
)


def ignored_in_layout(spec: Spec, use: Use) -> Iterator[Ignored]:
    """Yield the settings that are not for the dataset's layout, or none while that is unknown."""
    if use.layout is None:
        return
    layouts = {use.layout}
    if use.contest_arrays:
        layouts.add(_CONTEST_ARRAYS)

    for rule in _RULES:
        if not rule.excludes(layouts):
            continue
        options = getattr(spec, rule.section) if rule.section else spec
        prefix = f"{rule.section}." if rule.section else ""
        keys = rule.keys or type(options).model_fields
        for setting in options.ignored_if_set(keys, rule.why, only_this_run=rule.only_this_run):
            yield replace(setting, key=prefix + setting.key)
