# Rotation and shift by the correlation of edges, with `adapt`. They hold where lighting misleads mutual information.
extends: base

Transform: EulerTransform

Metric: AdvancedNormalizedCorrelation
NumberOfSpatialSamples: [1500, 4000]

MaximumNumberOfIterations: [150, 250]
