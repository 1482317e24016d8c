# longitudinal's warp. The stage's `adapt` fills in the levels, the step lengths and the grid.
extends: base

Transform: RecursiveBSplineTransform

Metric: AdvancedNormalizedCorrelation
NumberOfSpatialSamples: [2000, 3000, 10000]   # fewer show as change where there is none

# The motion is a fraction of a voxel, and linear interpolation draws that toward zero.
Interpolator: BSplineInterpolator
BSplineInterpolationOrder: 3

MaximumNumberOfIterations: [80, 150, 450]
SP_A: [20, 50, 200]                          # steps that shorten early leave part of a change unfound

# The step length's estimate comes out the same, in far less memory.
MaxBandCovSize: 1
