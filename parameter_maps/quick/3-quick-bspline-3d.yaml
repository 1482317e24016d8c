# quick's warp in 3D, with `adapt`.
extends: base

Transform: RecursiveBSplineTransform

Metric: AdvancedNormalizedCorrelation
NumberOfSpatialSamples: [1500, 2000, 2500, 4000]

MaximumNumberOfIterations: [40, 60, 90, 130]
SP_A: [15, 25, 35, 50]

# The step length's estimate would otherwise take as long as a coarse level does. Fewer still cost accuracy.
NumberOfJacobianMeasurements: 100
MaxBandCovSize: 1
