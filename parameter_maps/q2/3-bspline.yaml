# q2's B-spline, for two slices of one contrast. Correlation forgives a gain, but no bias field:
# put local_contrast before it, as q2 does, or change the Metric.
extends: base

Transform: RecursiveBSplineTransform         # the same spline as BSplineTransform, but faster
FinalGridSpacingInPhysicalUnits: 11
GridSpacingSchedule: [5, 2.6, 1.8, 1.6, 1]

NumberOfResolutions: 5
ImagePyramidSchedule: [4, 4, 2, 1, 1]        # the last grid converges slowly, so the one before sees full detail

Metric: AdvancedNormalizedCorrelation        # cheaper a sample than mutual information
Interpolator: BSplineInterpolator
BSplineInterpolationOrder: [1, 1, 1, 1, 3]   # cubic only where hundredths of a pixel count
NumberOfSpatialSamples: [250, 250, 250, 300, 520]

MaximumNumberOfIterations: [60, 80, 100, 140, 310]
MaximumStepLength: [2, 2, 1.5, 1, 0.8]
NumberOfGradientMeasurements: 2              # with so few samples a step, the step's estimate must be cheap too
NumberOfSamplesForExactGradient: 700
SP_A: [20, 20, 20, 20, 10]                   # the last level's steps shorten sooner, which averages noise out
