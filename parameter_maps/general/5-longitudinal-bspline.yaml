extends: base

Transform: RecursiveBSplineTransform

Metric: AdvancedNormalizedCorrelation
NumberOfSpatialSamples: [2000, 3000, 5000]

MaximumNumberOfIterations: [100, 150, 250]

# The step length's estimate comes out the same, in far less memory.
MaxBandCovSize: 1
