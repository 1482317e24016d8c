# deformable's warp in 2D. The stage's `adapt` fills in the levels, the step lengths and the grid.
extends: base

Transform: RecursiveBSplineTransform

# Mutual information on local contrast follows a stain or a dye that is bright in one image and dark in the other.
Metric: AdvancedMattesMutualInformation
NumberOfHistogramBins: 24
NumberOfSpatialSamples: [1500, 2500]

MaximumNumberOfIterations: 150
