# A fine B-spline between two people's heads, with `adapt`, on images of equal local contrast.
extends: base

Transform: RecursiveBSplineTransform

Metric: AdvancedMeanSquares
NumberOfSpatialSamples: [1000, 2000]

MaximumNumberOfIterations: [100, 200]
