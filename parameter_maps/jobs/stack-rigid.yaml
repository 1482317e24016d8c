# Rotation and shift between two serial sections. The stage's `adapt` fills in the pyramid and the step lengths.
extends: base

Transform: EulerTransform

NumberOfHistogramBins: [32, 48]

# These are few, since each section is registered many times, and its position is solved from all of them.
NumberOfSpatialSamples: 2000
MaximumNumberOfIterations: 100
