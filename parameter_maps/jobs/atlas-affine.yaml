# A quick affine between two people's heads, with `adapt`. The B-spline after it mends what it leaves.
extends: base

Transform: AffineTransform

NumberOfHistogramBins: [32, 48]
NumberOfSpatialSamples: 800

MaximumNumberOfIterations: 100
