# The rotation and shift of rigid's fallback, with `adapt`, on edges.
extends: base

Transform: EulerTransform

Metric: AdvancedNormalizedCorrelation
NumberOfSpatialSamples: [1500, 4000]

MaximumNumberOfIterations: [150, 250]
