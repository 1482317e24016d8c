# What the tuned maps share. A map's own value goes before the one here. It has no Transform: extend it.

Registration: MultiResolutionRegistration

# Pyramids. Under `adapt.by_level`, block means stand in for these two.
FixedImagePyramid: FixedRecursiveImagePyramid
MovingImagePyramid: MovingRecursiveImagePyramid

# Metric
Metric: AdvancedMattesMutualInformation   # works across contrasts
NumberOfHistogramBins: 32
Interpolator: LinearInterpolator

# Sampler
ImageSampler: RandomCoordinate            # off-grid samples keep the metric smooth; a sparse mask gets RandomSparseMask
NewSamplesEveryIteration: true
MaximumNumberOfSamplingAttempts: 8
RequiredRatioOfValidSamples: 0.05         # fields of view may differ; the check judges the overlap

# Masks
ErodeMask: false                          # elastix would erode a small or holed mask away at the coarse levels

# Optimiser
Optimizer: AdaptiveStochasticGradientDescent
AutomaticParameterEstimation: true
ASGDParameterEstimationMethod: Original   # DisplacementDistribution overshoots from a start that is already good
NumberOfGradientMeasurements: 3
# The next two are raised under a mask, so that this many fall inside it.
NumberOfJacobianMeasurements: 300
NumberOfSamplesForExactGradient: 2000     # the default, 100,000, costs more than the optimisation

# Transform
AutomaticScalesEstimation: true
HowToCombineTransforms: Compose
