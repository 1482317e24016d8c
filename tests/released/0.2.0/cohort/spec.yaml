version: 1
dataset:
  format: null
  path: /study/data/pairs.csv
  reference: null
  reference_points: null
  reference_labels: null
  reference_mask: null
  task: null
  voxel_order: yxz
  points: lps
  spacing: null
  slice: null
  channel: null
  frame: null
  leave_one_out: false
seed: 121212
threads: 1
timeout: 900.0
apertures: true
contrasts: null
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
    scales: [0.75, 0.83, 0.91, 1.0, 1.1, 1.21, 1.33]
    candidates: 3
    edges: direction
- name: rigid
  preprocess:
  - feature:
      contrasts: 2
      name: edges
  - local_contrast:
      sigma: 6.0
      floor: 0.1
      noise: 0.0
  adapt:
    coarsest: 96
    finest: 96
    grid_2d: 16
    grid_3d: 10
    step: 1.0
    by_level: true
    closest: 0.0
    stiffer: 1.0
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedNormalizedCorrelation
    NumberOfHistogramBins: [32, 48]
    Interpolator: LinearInterpolator
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: true
    MaximumNumberOfSamplingAttempts: 8
    RequiredRatioOfValidSamples: 0.05
    ErodeMask: false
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
    NumberOfSpatialSamples: 2000
    MaximumNumberOfIterations: 100
- name: affine
  preprocess:
  - feature:
      contrasts: 2
      name: edges
  - local_contrast:
      sigma: 6.0
      floor: 0.1
      noise: 0.0
  adapt:
    coarsest: 128
    finest: 64
    grid_2d: 16
    grid_3d: 10
    step: 1.0
    by_level: true
    closest: 0.0
    stiffer: 1.0
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedNormalizedCorrelation
    NumberOfHistogramBins: [32, 48]
    Interpolator: LinearInterpolator
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: true
    MaximumNumberOfSamplingAttempts: 8
    RequiredRatioOfValidSamples: 0.05
    ErodeMask: false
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
    NumberOfSpatialSamples: 2000
    MaximumNumberOfIterations: 150
- name: bspline-2d
  dimension: 2
  preprocess:
  - local_contrast:
      sigma: 3.0
      floor: 0.015
      noise: 0.0
  adapt:
    coarsest: 64
    finest: 512
    grid_2d: 6
    grid_3d: 10
    step: 2.5
    by_level: true
    closest: 4.0
    stiffer: 2.0
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedMattesMutualInformation
    NumberOfHistogramBins: 16
    Interpolator: LinearInterpolator
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: true
    MaximumNumberOfSamplingAttempts: 8
    RequiredRatioOfValidSamples: 0.05
    ErodeMask: false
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
    NumberOfSpatialSamples: 4000
    MaximumNumberOfIterations: [200, 300]
- name: bspline-3d
  dimension: 3
  preprocess:
  - feature:
      contrasts: 2
      name: gradient_thin
  - sqrt:
      contrasts: 2
  - local_contrast:
      contrasts: 2
      sigma: 6.0
      floor: 0.1
      noise: 0.0
  - local_contrast:
      contrasts: 1
      sigma: 2.4
      floor: 0.04
      noise: 0.0
  adapt:
    coarsest: 32
    finest: 64
    grid_2d: 16
    grid_3d: 44
    step: 3.0
    by_level: true
    closest: 3.0
    stiffer: 5.0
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
    ErodeMask: false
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
    MaximumNumberOfIterations: [200, 250, 250, 500]
    SP_A: 50
check:
  enabled: true
  keep_start: true
  across: 256
  pooling: 0.17
  min_similarity: 0.15
  max_drift: 1.0
  max_folded: 0.002
  min_overlap: 0.5
  max_stretch: 10.0
  max_misfit: 0.16
  uncertainty: false
  max_radius: 4.0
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
    scales: [0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.4, 1.6]
    candidates: 10
    edges: direction
- name: affine
  preprocess:
  - local_contrast:
      sigma: 3.0
      floor: 0.015
      noise: 0.0
  adapt:
    coarsest: 64
    finest: 128
    grid_2d: 16
    grid_3d: 10
    step: 1.0
    by_level: true
    closest: 0.0
    stiffer: 1.0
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
    ErodeMask: false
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
  preprocess:
  - local_contrast:
      sigma: 3.0
      floor: 0.015
      noise: 0.0
  adapt:
    coarsest: 64
    finest: 256
    grid_2d: 4
    grid_3d: 8
    step: 0.7
    by_level: true
    closest: 0.0
    stiffer: 1.0
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedMattesMutualInformation
    NumberOfHistogramBins: 16
    Interpolator: LinearInterpolator
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: true
    MaximumNumberOfSamplingAttempts: 8
    RequiredRatioOfValidSamples: 0.05
    ErodeMask: false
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
  locality: 0.0
  unwarped: false
  max_disagreement: null
  min_neighbours: 0
write: null
