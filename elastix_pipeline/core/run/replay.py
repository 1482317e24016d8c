"""The output `replay`: a pair registered once more, with every call of elastix kept as files.

So a run pays nothing for logs that nobody reads. Its results repeat exactly, so the record can wait.
"""

from pathlib import Path

from elastix_pipeline.core.datasets.model import Pair
from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.pair import register_pair
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.errors import RegistrationError

from .outputs import Output, RegisteredPair
from .pending import read_pair
from .seams import OutputKind

_LATTICE = 8
"""The points along each axis of the source at which the two results are compared."""
_TOLERANCE = 1e-4
"""In voxels: ITKElastix repeats a call this closely."""


def write_replay(pair: Pair, spec: Spec, stored: PairResult, folder: Path) -> None:
    """Register the pair again, in a worker. Raises RegistrationError if it does not end as `stored` did."""
    registered = pair.preparation.as_registered(pair, stored) if pair.preparation else pair
    given = read_pair(registered, spec)
    again = register_pair(given.spec, given.take_images(), history=History(folder))
    if registered is not pair or not (stored.transform and stored.source and stored.target):
        return
    points = stored.source.coarse(_LATTICE).points()
    limit = _TOLERANCE * stored.target.spacing.min()
    if not again.transform or abs(again.transform(points) - stored.transform(points)).max() > limit:
        raise RegistrationError(
            "registered again, the pair ends elsewhere, so its files or the machine have changed. "
            "Run it into a new folder."
        )


def _make(output: Output, pair: RegisteredPair) -> None:
    write_replay(pair.pair, pair.spec, pair.result, output.path())


REPLAY = OutputKind(_make)
