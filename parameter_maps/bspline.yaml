# A B-spline for two slices of one contrast. Mean squares needs equal intensities:
# put local_contrast before it, as q2 does, or change the Metric.
extends: base

Transform: RecursiveBSplineTransform      # the same spline as BSplineTransform, but faster
FinalGridSpacingInPhysicalUnits: 10
GridSpacingSchedule: [6, 3, 1.6, 1]

NumberOfResolutions: 4
ImagePyramidSchedule: [4, 4, 2, 1]

Metric: AdvancedMeanSquares               # a third of mutual information's cost a sample
NumberOfSpatialSamples: [400, 400, 700, 1200]

MaximumNumberOfIterations: [60, 80, 100, 250]
MaximumStepLength: [1, 1.5, 1.5, 1]       # 4 px on the coarse grids diverges on half the pairs
