# quick's warp in 3D, with `adapt`.
extends: base

Transform: RecursiveBSplineTransform

Metric: AdvancedNormalizedCorrelation
NumberOfSpatialSamples: [1500, 2000, 2500, 4000]
ImageSampler1NumberOfSpatialSamples: 60   # of the bending penalty, whose samples are dear in 3D

MaximumNumberOfIterations: [40, 60, 90, 130]
SP_A: [15, 25, 35, 50]

# The step length's estimate would otherwise take as long as a coarse level does.
NumberOfJacobianMeasurements: 50
NumberOfGradientMeasurements: 2
NumberOfSamplesForExactGradient: 700
MaxBandCovSize: 1
