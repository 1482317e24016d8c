"""Whether a spec can take a pair's channels and guides."""

from elastix_pipeline.errors import InputError

from .map_checks import require_channels_fit
from .model import Spec
from .parameters import image_metrics
from .stages import Elastix


def require_spec_fits(spec: Spec, channels: int, *, guided: bool) -> None:
    """Raise InputError unless the weights and every map suit a pair with that many channels."""
    weights = len(spec.weights.channels)
    if weights and channels > 1 and weights != channels:
        raise InputError(
            f"weights.channels lists {weights}, but there are {channels} channels. Give one weight for each."
        )
    for stage in _elastix_stages(spec):
        try:
            require_channels_fit(stage.parameters, channels, guided)
        except ValueError as error:
            raise InputError(f"the stage '{stage.name}': {error}") from None


def stages_with_several_metrics(spec: Spec) -> list[str]:
    """Return the names of the stages whose map compares the images by more than one metric."""
    names = [stage.name for stage in _elastix_stages(spec) if len(image_metrics(stage.parameters)) > 1]
    return list(dict.fromkeys(names))


def _elastix_stages(spec: Spec) -> list[Elastix]:
    return [stage for stage in spec.stages + spec.fallback if isinstance(stage, Elastix)]
