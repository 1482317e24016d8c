# The affine before quick's warp: one level, with `adapt`, on local contrast.
extends: base

Transform: AffineTransform

Metric: AdvancedNormalizedCorrelation
NumberOfSpatialSamples: 800

MaximumNumberOfIterations: 80
