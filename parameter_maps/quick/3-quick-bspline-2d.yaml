# quick's warp in 2D, with `adapt`.
extends: base

Transform: RecursiveBSplineTransform

Metric: AdvancedMattesMutualInformation
NumberOfHistogramBins: 24
NumberOfSpatialSamples: [1000, 1500]

MaximumNumberOfIterations: 50
SP_A: 5   # so few steps must shorten early, or they end in noise
