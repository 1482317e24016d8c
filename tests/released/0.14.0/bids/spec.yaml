version: 1
dataset:
  format: null
  path: /study/data/raw
  reference: null
  reference_points: null
  reference_labels: null
  reference_mask: null
  label_names: null
  source: suffix=T1w
  target: suffix=T2w
  task: null
  voxel_order: yxz
  points: lps
  spacing: null
  slice: null
  channel: null
  frame: null
  level: null
  keep_static: false
  leave_one_out: false
seed: 121212
threads: 1
timeout: 900.0
apertures: true
contrasts: null
motion: []
preprocess:
- rescale:
    clip_percent: 0.1
stages:
- name: landmarks
  series: false
  landmarks:
    model: rigid
    optional: true
- name: near
  series: false
  adapt:
    coarsest: 32
    finest: 64
    grid_2d: 16
    grid_3d: 10
    step: 1.0
    by_level: true
    closest: 0.0
    stiffer: 1.0
    stiffness: 0.0
    detail: null
    setback: 0.01
  min_gain: 0.0
  optional: true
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
    ErodeMask: false
    Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: true
    ASGDParameterEstimationMethod: Original
    NumberOfGradientMeasurements: 3
    NumberOfJacobianMeasurements: 300
    NumberOfSamplesForExactGradient: 2000
    AutomaticScalesEstimation: true
    HowToCombineTransforms: Compose
    Transform: EulerTransform
    NumberOfSpatialSamples: 1000
    MaximumNumberOfIterations: 80
- name: search
  series: false
  search:
    degrees_2d: 50.0
    degrees_3d: 30.0
    shift: null
    scales: [1.0]
    candidates: 3
    edges: direction
    mirror_2d: true
    mirror_3d: false
    half_turns: true
    lead: 1.2
- name: rigid
  series: false
  preprocess: [sqrt]
  adapt:
    coarsest: 64
    finest: 256
    grid_2d: 16
    grid_3d: 10
    step: 1.0
    by_level: true
    closest: 0.0
    stiffer: 1.0
    stiffness: 0.0
    detail: null
    setback: 0.01
  min_gain: -1.0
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
    Transform: EulerTransform
    NumberOfSpatialSamples: [1500, 4000]
    MaximumNumberOfIterations: [150, 250]
- name: edges
  dimension: 2
  series: false
  preprocess:
  - feature:
      name: edges
  - local_contrast:
      sigma: 6.0
      floor: 0.1
      noise: 0.0
  adapt:
    coarsest: 128
    finest: 256
    grid_2d: 16
    grid_3d: 10
    step: 1.0
    by_level: true
    closest: 0.0
    stiffer: 1.0
    stiffness: 0.0
    detail: null
    setback: 0.01
  min_gain: 1.0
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
    Transform: EulerTransform
    NumberOfSpatialSamples: 1000
    MaximumNumberOfIterations: 60
- name: drift
  dimension: 2
  series: true
  preprocess:
  - gaussian:
      sigma: 1.5
      radius: null
      own_voxels: false
  search:
    degrees_2d: 0.0
    degrees_3d: 30.0
    shift: null
    scales: [1.0]
    candidates: 3
    edges: direction
    mirror_2d: false
    mirror_3d: false
    half_turns: false
    lead: 1.2
- name: steady-2d
  dimension: 2
  series: true
  preprocess:
  - gaussian:
      sigma: 1.2
      radius: null
      own_voxels: false
  adapt:
    coarsest: 64
    finest: 256
    grid_2d: 16
    grid_3d: 10
    step: 1.0
    by_level: false
    closest: 0.0
    stiffer: 1.0
    stiffness: 0.0
    detail: null
    setback: 0.01
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedNormalizedCorrelation
    Interpolator: LinearInterpolator
    RequiredRatioOfValidSamples: 0.05
    ErodeMask: false
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: false
    NumberOfSpatialSamples: [4000, 30000]
    Optimizer: QuasiNewtonLBFGS
    MaximumNumberOfIterations: 10
    Transform: EulerTransform
    AutomaticScalesEstimation: true
    HowToCombineTransforms: Compose
- name: steady-3d
  dimension: 3
  series: true
  preprocess:
  - gaussian:
      sigma: 1.2
      radius: null
      own_voxels: true
  - crop:
      margin: 8
      trim: 2
      target: false
  adapt:
    coarsest: 32
    finest: 256
    grid_2d: 16
    grid_3d: 10
    step: 1.0
    by_level: false
    closest: 0.0
    stiffer: 1.0
    stiffness: 0.0
    detail: null
    setback: 0.01
  elastix:
    Registration: MultiResolutionRegistration
    FixedImagePyramid: FixedRecursiveImagePyramid
    MovingImagePyramid: MovingRecursiveImagePyramid
    Metric: AdvancedNormalizedCorrelation
    Interpolator: LinearInterpolator
    RequiredRatioOfValidSamples: 0.05
    ErodeMask: false
    ImageSampler: RandomCoordinate
    NewSamplesEveryIteration: false
    NumberOfSpatialSamples: [1500, 12000]
    Optimizer: QuasiNewtonLBFGS
    MaximumNumberOfIterations: 10
    Transform: EulerTransform
    AutomaticScalesEstimation: true
    HowToCombineTransforms: Compose
check:
  enabled: true
  keep_start: true
  related: false
  lead: 1.0
  patches: 1.0
  across: 256
  pooling: 0.17
  min_evidence: 1.8
  round_trip: doubt
  max_round_trip: 0.05
  sure_round_trip: 0.04
  min_similarity: 0.02
  max_drift: 0.6
  max_folded: 0.002
  min_overlap: 0.5
  max_stretch: 1.6
  max_misfit: 0.16
  max_stray: 0.1
  alike: 0.5
  uncertainty: false
  max_radius: 4.0
fallback:
- name: landmarks
  landmarks:
    model: rigid
    optional: true
- name: search
  search:
    degrees_2d: 180.0
    degrees_3d: 60.0
    shift: null
    scales: [1.0]
    candidates: 10
    edges: direction
    mirror_2d: true
    mirror_3d: false
    half_turns: true
    lead: 1.2
- name: rigid
  preprocess:
  - feature:
      name: edges
  - local_contrast:
      sigma: 6.0
      floor: 0.1
      noise: 0.0
  adapt:
    coarsest: 128
    finest: 256
    grid_2d: 16
    grid_3d: 10
    step: 0.5
    by_level: true
    closest: 0.0
    stiffer: 1.0
    stiffness: 0.0
    detail: null
    setback: 0.01
  min_gain: -1.0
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
    Transform: EulerTransform
    NumberOfSpatialSamples: [1500, 4000]
    MaximumNumberOfIterations: [150, 250]
series:
  related: true
  patches: 0.3333
  min_evidence: 1.0
  round_trip: never
  max_misfit: null
  max_stray: null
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
template:
  rounds: 3
  effort: 0.3
stack:
  neighbours: 3
  reach: 32
  thickness: null
  max_unlikeness: 1.5
write: null
landmarks: null
pairs: {}
