# The last stage of the spec affine, with `adapt`, on local contrast.
extends: base

Transform: AffineTransform

Metric: AdvancedNormalizedCorrelation
NumberOfSpatialSamples: [1500, 4000]

MaximumNumberOfIterations: [150, 250]
