# elastix's stock 'affine' map (ITKElastix 0.25), less the keys for elastix's own result image.

Registration: MultiResolutionRegistration

# Pyramids
NumberOfResolutions: 4
FixedImagePyramid: FixedSmoothingImagePyramid
MovingImagePyramid: MovingSmoothingImagePyramid

# Transform
Transform: AffineTransform
AutomaticScalesEstimation: true

# Metric
Metric: AdvancedMattesMutualInformation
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
