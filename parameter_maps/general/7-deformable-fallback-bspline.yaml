# The warp of deformable's fallback, by mutual information, with `adapt`.
extends: base

Transform: RecursiveBSplineTransform

NumberOfHistogramBins: 24
NumberOfSpatialSamples: [1500, 2500]

MaximumNumberOfIterations: 150
