# A B-spline for any pair of images. The stage's `adapt` fills in the pyramid, the step lengths and the grid.
extends: base

Transform: RecursiveBSplineTransform

NumberOfSpatialSamples: [2000, 4000]

MaximumNumberOfIterations: [200, 300]
