"""The command `simulate`."""

from elastix_pipeline.features.simulate.sets import simulate as simulate
