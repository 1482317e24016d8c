# deformable's warp in 3D. The stage's `adapt` fills in the levels, the step lengths and the grid.
extends: base

Transform: RecursiveBSplineTransform

Metric: AdvancedNormalizedCorrelation
NumberOfSpatialSamples: [2000, 3000, 4000, 6000]   # many noisy steps get further than a few exact ones

MaximumNumberOfIterations: [200, 250, 250, 500]
SP_A: 50
