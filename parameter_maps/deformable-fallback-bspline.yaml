# The warp of deformable's fallback, by mutual information, with `adapt`.
extends: base

Transform: RecursiveBSplineTransform

NumberOfHistogramBins: 16
NumberOfSpatialSamples: [2000, 4000]

MaximumNumberOfIterations: [200, 300]
