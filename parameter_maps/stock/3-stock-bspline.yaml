# elastix's stock 'bspline' map (ITKElastix 0.25), less the keys for elastix's own result image.

Registration: MultiMetricMultiResolutionRegistration

# Pyramids
NumberOfResolutions: 4
FixedImagePyramid: FixedSmoothingImagePyramid
MovingImagePyramid: MovingSmoothingImagePyramid

# Transform
Transform: BSplineTransform
FinalGridSpacingInPhysicalUnits: 10
GridSpacingSchedule: [2.8284271247461903, 2, 1.4142135623730951, 1]

# Metric
Metric: [AdvancedMattesMutualInformation, TransformBendingEnergyPenalty]
Metric0Weight: 1
Metric1Weight: 1
Interpolator: LinearInterpolator

# Sampler
ImageSampler: RandomCoordinate
NumberOfSpatialSamples: 2048
NewSamplesEveryIteration: true
CheckNumberOfSamples: true
MaximumNumberOfSamplingAttempts: 8

# Optimiser
Optimizer: AdaptiveStochasticGradientDescent
AutomaticParameterEstimation: true
MaximumNumberOfIterations: 256
NumberOfSamplesForExactGradient: 4096

# What a resampled image gets outside the target
DefaultPixelValue: 0
