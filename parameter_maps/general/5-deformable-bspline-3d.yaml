# deformable's warp in 3D. The stage's `adapt` fills in the levels, the step lengths and the grid.
extends: base

Transform: RecursiveBSplineTransform

Metric: AdvancedNormalizedCorrelation
NumberOfSpatialSamples: [1500, 2000, 3000, 5000]   # many noisy steps get further than a few exact ones

MaximumNumberOfIterations: [60, 100, 170, 260]
SP_A: [20, 30, 50, 60]                             # coarse levels must settle; fine ones have far to go
