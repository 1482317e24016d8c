# The affine before deformable's warp: one level, with `adapt`, on local contrast.
extends: base

Transform: AffineTransform

Metric: AdvancedNormalizedCorrelation
NumberOfSpatialSamples: 1500

MaximumNumberOfIterations: 100
