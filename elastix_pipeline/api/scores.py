"""The commands `score` and `compare`."""

from collections.abc import Sequence
from pathlib import Path

from elastix_pipeline.core.run.metrics.distances import score_files as score_files


def comparison(folders: Sequence[Path]) -> str:
    """Return the leaderboard of these runs, and how each differs from the first."""
    from elastix_pipeline.features.tuning.comparison import comparison

    return comparison(folders)
