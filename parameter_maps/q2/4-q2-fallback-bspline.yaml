# The last stage of q2's fallback: the grid of `bspline`, with more and shorter steps on more samples.
extends: base

Transform: RecursiveBSplineTransform
FinalGridSpacingInPhysicalUnits: 11
GridSpacingSchedule: [5, 2.6, 1.8, 1.6, 1]

NumberOfResolutions: 5
ImagePyramidSchedule: [4, 4, 2, 1, 1]

Metric: AdvancedNormalizedCorrelation
Interpolator: BSplineInterpolator
BSplineInterpolationOrder: [1, 1, 1, 1, 3]
NumberOfSpatialSamples: [600, 600, 1000, 1000, 1500]

MaximumNumberOfIterations: [150, 200, 300, 300, 400]
MaximumStepLength: [0.6, 0.8, 0.7, 0.5, 0.3]
SP_A: [20, 20, 20, 20, 10]
