# The rotation and shift that affine and deformable begin with: one level, with `adapt`, on local contrast.
extends: base

Transform: EulerTransform

Metric: AdvancedNormalizedCorrelation
NumberOfSpatialSamples: 2000

MaximumNumberOfIterations: 100
