# quick's warp in 2D, with `adapt`.
extends: base

Transform: RecursiveBSplineTransform

Metric: AdvancedMattesMutualInformation
NumberOfHistogramBins: 24
NumberOfSpatialSamples: [1000, 1500]

MaximumNumberOfIterations: 70
