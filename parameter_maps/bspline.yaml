# A B-spline for two slices of one contrast. Mean squares needs equal intensities:
# put local_contrast before it, as q2 does, or change the Metric.
extends: base

Transform: RecursiveBSplineTransform      # the same spline as BSplineTransform, but faster
FinalGridSpacingInPhysicalUnits: 11
GridSpacingSchedule: [5, 2.6, 1.5, 1]

NumberOfResolutions: 4
ImagePyramidSchedule: [4, 4, 2, 1]

Metric: AdvancedMeanSquares               # a third of mutual information's cost a sample
NumberOfSpatialSamples: [250, 250, 500, 1000]

MaximumNumberOfIterations: [60, 80, 120, 250]
MaximumStepLength: [2, 2, 1.5, 0.6]
