version: 1
dataset:
  format: null
  path: /study/data/pairs.csv
  task: null
  voxel_order: yxz
  points: lps
  spacing: null
  slice: null
  leave_one_out: false
seed: 121212
timeout: 900.0
preprocess:
- rescale:
    clip_percent: 0.1
stages:
- name: landmarks
  landmarks:
    model: similarity
    optional: true
- name: search
  search:
    degrees_2d: 20.0
    degrees_3d: 30.0
    shift: null
    scales: [0.9, 1.0, 1.1]
    candidates: 3
- name: rigid
  adapt:
    coarsest: 32
    finest: 64
    grid_2d: 16
    grid_3d: 10
    step: 1.0
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedMattesMutualInformation
    NumberOfHistogramBins: [32, 48]
    Interpolator: LinearInterpolator
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: true
    MaximumNumberOfSamplingAttempts: 8
    RequiredRatioOfValidSamples: 0.05
    Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: true
    ASGDParameterEstimationMethod: Original
    NumberOfGradientMeasurements: 3
    NumberOfJacobianMeasurements: 300
    NumberOfSamplesForExactGradient: 2000
    AutomaticScalesEstimation: true
    HowToCombineTransforms: Compose
    WriteResultImage: false
    Transform: EulerTransform
    NumberOfSpatialSamples: [1500, 4000]
    MaximumNumberOfIterations: 100
- name: affine
  adapt:
    coarsest: 64
    finest: 64
    grid_2d: 16
    grid_3d: 10
    step: 1.0
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedMattesMutualInformation
    NumberOfHistogramBins: [32, 48]
    Interpolator: LinearInterpolator
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: true
    MaximumNumberOfSamplingAttempts: 8
    RequiredRatioOfValidSamples: 0.05
    Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: true
    ASGDParameterEstimationMethod: Original
    NumberOfGradientMeasurements: 3
    NumberOfJacobianMeasurements: 300
    NumberOfSamplesForExactGradient: 2000
    AutomaticScalesEstimation: true
    HowToCombineTransforms: Compose
    WriteResultImage: false
    Transform: AffineTransform
    NumberOfSpatialSamples: [1500, 4000]
    MaximumNumberOfIterations: [150, 250]
- name: bspline-2d
  dimension: 2
  preprocess:
  - local_contrast:
      sigma: 8.0
      floor: 0.1
  adapt:
    coarsest: 32
    finest: 256
    grid_2d: 6
    grid_3d: 10
    step: 0.35
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedMattesMutualInformation
    NumberOfHistogramBins: 32
    Interpolator: LinearInterpolator
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: true
    MaximumNumberOfSamplingAttempts: 8
    RequiredRatioOfValidSamples: 0.05
    Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: true
    ASGDParameterEstimationMethod: Original
    NumberOfGradientMeasurements: 3
    NumberOfJacobianMeasurements: 300
    NumberOfSamplesForExactGradient: 2000
    AutomaticScalesEstimation: true
    HowToCombineTransforms: Compose
    WriteResultImage: false
    Transform: RecursiveBSplineTransform
    NumberOfSpatialSamples: [2000, 4000]
    MaximumNumberOfIterations: [200, 300]
- name: bspline-3d
  dimension: 3
  preprocess:
  - feature:
      name: gradient_3d
  - sqrt
  - local_contrast:
      sigma: 16.0
      floor: 0.1
  adapt:
    coarsest: 64
    finest: 64
    grid_2d: 16
    grid_3d: 10
    step: 0.35
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedNormalizedCorrelation
    NumberOfHistogramBins: 32
    Interpolator: LinearInterpolator
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: true
    MaximumNumberOfSamplingAttempts: 8
    RequiredRatioOfValidSamples: 0.05
    Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: true
    ASGDParameterEstimationMethod: Original
    NumberOfGradientMeasurements: 3
    NumberOfJacobianMeasurements: 300
    NumberOfSamplesForExactGradient: 2000
    AutomaticScalesEstimation: true
    HowToCombineTransforms: Compose
    WriteResultImage: false
    Transform: RecursiveBSplineTransform
    NumberOfSpatialSamples: 2000
    MaximumNumberOfIterations: [200, 300]
check:
  enabled: true
  across: 256
  pooling: 0.17
  min_similarity: 0.25
  max_drift: 1.0
  max_folded: 0.002
  min_overlap: 0.5
  max_stretch: 2.5
fallback:
- name: landmarks
  landmarks:
    model: similarity
    optional: true
- name: search
  search:
    degrees_2d: 180.0
    degrees_3d: 45.0
    shift: null
    scales: [0.8, 1.0, 1.25]
    candidates: 10
- name: affine
  adapt:
    coarsest: 16
    finest: 128
    grid_2d: 16
    grid_3d: 10
    step: 1.0
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedMattesMutualInformation
    NumberOfHistogramBins: [32, 48]
    Interpolator: LinearInterpolator
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: true
    MaximumNumberOfSamplingAttempts: 8
    RequiredRatioOfValidSamples: 0.05
    Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: true
    ASGDParameterEstimationMethod: Original
    NumberOfGradientMeasurements: 3
    NumberOfJacobianMeasurements: 300
    NumberOfSamplesForExactGradient: 2000
    AutomaticScalesEstimation: true
    HowToCombineTransforms: Compose
    WriteResultImage: false
    Transform: AffineTransform
    NumberOfSpatialSamples: [1500, 4000]
    MaximumNumberOfIterations: [150, 250]
- name: bspline
  adapt:
    coarsest: 32
    finest: 256
    grid_2d: 4
    grid_3d: 6
    step: 1.0
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedMattesMutualInformation
    NumberOfHistogramBins: 32
    Interpolator: LinearInterpolator
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: true
    MaximumNumberOfSamplingAttempts: 8
    RequiredRatioOfValidSamples: 0.05
    Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: true
    ASGDParameterEstimationMethod: Original
    NumberOfGradientMeasurements: 3
    NumberOfJacobianMeasurements: 300
    NumberOfSamplesForExactGradient: 2000
    AutomaticScalesEstimation: true
    HowToCombineTransforms: Compose
    WriteResultImage: false
    Transform: RecursiveBSplineTransform
    NumberOfSpatialSamples: [2000, 4000]
    MaximumNumberOfIterations: [200, 300]
fusion:
  method: patch
  patch_sigma: 0.5
  search_radius: null
  smoothing: 0.65
  sharpness: 3.0
  max_disagreement: null
  min_neighbours: 0
