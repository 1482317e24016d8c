# quick's warp in 3D, with `adapt`.
extends: base

Transform: RecursiveBSplineTransform

Metric: AdvancedNormalizedCorrelation
NumberOfSpatialSamples: [1500, 2500, 4000]

MaximumNumberOfIterations: [40, 70, 110]
SP_A: [20, 30, 50]

NumberOfJacobianMeasurements: 100
MaxBandCovSize: 1
