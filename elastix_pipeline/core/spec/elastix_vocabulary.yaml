# What elastix reads from a parameter map, for checking maps without loading it.
choices:
  Registration: >
    MultiResolutionRegistration MultiMetricMultiResolutionRegistration MultiResolutionRegistrationWithFeatures
  Transform: >
    TranslationTransform EulerTransform SimilarityTransform AffineTransform AffineDTITransform
    AffineLogTransform BSplineTransform RecursiveBSplineTransform SplineKernelTransform
    WeightedCombinationTransform
    DeformationFieldTransform ExternalTransform BSplineStackTransform AffineLogStackTransform
    EulerStackTransform TranslationStackTransform
  Metric: >
    AdvancedMattesMutualInformation AdvancedMeanSquares AdvancedNormalizedCorrelation AdvancedKappaStatistic
    KNNGraphAlphaMutualInformation NormalizedMutualInformation TransformBendingEnergyPenalty TransformRigidityPenalty
    DisplacementMagnitudePenalty DistancePreservingRigidityPenalty CorrespondingPointsEuclideanDistanceMetric
    MissingStructurePenalty PolydataDummyPenalty SumSquaredTissueVolumeDifference
    PCAMetric PCAMetric2 SumOfPairwiseCorrelationCoefficientsMetric VarianceOverLastDimensionMetric
  Optimizer: >
    AdaptiveStochasticGradientDescent StandardGradientDescent RegularStepGradientDescent QuasiNewtonLBFGS
    ConjugateGradient ConjugateGradientFRPR CMAEvolutionStrategy FiniteDifferenceGradientDescent FullSearch
    Powell Simplex SimultaneousPerturbation RSGDEachParameterApart PreconditionedStochasticGradientDescent
  ImageSampler: Random RandomCoordinate RandomSparseMask Grid Full MultiInputRandomCoordinate
  Interpolator: >
    LinearInterpolator BSplineInterpolator BSplineInterpolatorFloat NearestNeighborInterpolator
    ReducedDimensionBSplineInterpolator
  FixedImagePyramid: >
    FixedSmoothingImagePyramid FixedRecursiveImagePyramid FixedShrinkingImagePyramid FixedGenericImagePyramid
  MovingImagePyramid: >
    MovingSmoothingImagePyramid MovingRecursiveImagePyramid MovingShrinkingImagePyramid
    MovingGenericImagePyramid
  HowToCombineTransforms: Compose Add
  ASGDParameterEstimationMethod: Original OriginalButSigmoidToDefault DisplacementDistribution
  AutomaticTransformInitializationMethod: GeometricalCenter CenterOfGravity Origins GeometryTop
# By reason, which follows the component's name in the message.
unusable:
  "is obsolete, and elastix has dropped it. Use AdvancedMattesMutualInformation, with TransformRigidityPenalty if need be.": >
    MattesMutualInformation MattesMutualInformationWithRigidityPenalty
  "needs a shape model or label image from elastix's command line, which a pair lacks. Leave it out.": >
    StatisticalShapePenalty MultiBSplineTransformWithNormal
  "matches a volume to an X-ray projection (2D-3D), and a pair has one dimension. Choose another map.": >
    GradientDifference NormalizedGradientCorrelation PatternIntensity RayCastInterpolator
  "is not built into itk-elastix. Choose another component.": >
    BSplineTransformWithDiffusion MutualInformationHistogram ViolaWellsMutualInformation
    PreconditionedGradientDescent AdaGrad AdaptiveStochasticLBFGS AdaptiveStochasticVarianceReducedGradient
    OpenCLFixedGenericImagePyramid OpenCLMovingGenericImagePyramid Impact
doubtful:
  "is groupwise: it takes the source's last axis for time, and ignores the target. For a time series, use: run deformable --data SERIES": >
    PCAMetric PCAMetric2 SumOfPairwiseCorrelationCoefficientsMetric VarianceOverLastDimensionMetric
  "does nothing without a mesh from elastix's command line.": >
    MissingStructurePenalty PolydataDummyPenalty
  "draws random numbers that no seed reaches, so its results differ from run to run.": >
    SimultaneousPerturbation
keys:
  count: >
    NumberOfResolutions MaximumNumberOfIterations NumberOfSpatialSamples NumberOfHistogramBins
    NumberOfFixedHistogramBins NumberOfMovingHistogramBins FixedKernelBSplineOrder MovingKernelBSplineOrder
    BSplineInterpolationOrder FinalBSplineInterpolationOrder FixedImageBSplineInterpolationOrder
    BSplineTransformSplineOrder MaximumNumberOfSamplingAttempts NumberOfGradientMeasurements
    NumberOfJacobianMeasurements NumberOfSamplesForExactGradient NumberOfBandStructureSamples MaxBandCovSize
    FixedImageDimension MovingImageDimension RandomSeed SampleGridSpacing ExactMetricSampleGridSpacing
    ExactMetricEveryXIterations MaximumNumberOfLineSearchIterations LBFGSUpdateAccuracy PassiveEdgeWidth
    NumberOfSamplesForPrecondition NumberOfSamplesForNoiseCompensationFactor NumberOfPerturbations
    NumberOfSamplesForCenteredTransformInitialization PopulationSize
    NumberOfParents UpdateBDPeriod NumSamplesLastDimension NumAdditionalSamplesFixed ReducedDimensionIndex
    NumEigenValues NumberOfSubTransforms DeformationFieldInterpolationOrder
    LBFGSMemory NumberOfInnerLoopSamples MaximumNumberOfInnerLoopIterations BucketSize KNearestNeighbours
  number: >
    FinalGridSpacingInPhysicalUnits FinalGridSpacingInVoxels GridSpacingSchedule ImagePyramidSchedule
    FixedImagePyramidSchedule MovingImagePyramidSchedule ImagePyramidRescaleSchedule
    FixedImagePyramidRescaleSchedule MovingImagePyramidRescaleSchedule ImagePyramidSmoothingSchedule
    FixedImagePyramidSmoothingSchedule MovingImagePyramidSmoothingSchedule MaximumStepLength
    MaximumStepLengthRatio MinimumStepLength SP_a SP_A SP_alpha SP_c SP_gamma SigmoidInitialTime SigmoidMax
    SigmoidMin SigmoidScale SigmoidScaleFactor Scales CenterOfRotation CenterOfRotationPoint Weight
    RelativeWeight RequiredRatioOfValidSamples FixedLimitRangeRatio MovingLimitRangeRatio DefaultPixelValue
    SampleRegionSize MovingImageDerivativeScales GradientMagnitudeTolerance MinimumGradientMagnitude
    ValueTolerance StepLength StepTolerance RelaxationFactor LineSearchValueTolerance
    LineSearchGradientTolerance RegularizationKappa ConditionNumber LowerThresholdForCenterGravity
    SplineRelaxationFactor SplinePoissonRatio ForegroundValue LinearityConditionWeight
    OrthonormalityConditionWeight PropernessConditionWeight DilationRadiusMultiplier PenaltyGridSpacingInVoxels
    PositionToleranceMin PositionToleranceMax MaximumDeviation MinimumDeviation InitialSimplexDelta
    AirValue TissueValue Sigma Alpha AvoidDivisionBy ErrorBound
    FocalPoint PreParameters Threshold ShrinkageIntensity BaseVariance CentroidXVariance CentroidYVariance
    CentroidZVariance SizeVariance LineSearchStepTolerance CutOffValue CutOffSharpness
  switch: >
    AutomaticParameterEstimation AutomaticScalesEstimation AutomaticScalesEstimationStackTransform
    AutomaticTransformInitialization CenterOfGravityUsesLowerThreshold CheckNumberOfSamples
    NewSamplesEveryIteration UseRandomSampleRegion UseDirectionCosines UseAdaptiveStepSizes UseConstantStep
    UseCruzAcceleration NoiseCompensation ErodeMask ErodeFixedMask ErodeMovingMask WriteResultImage
    WriteResultImageAfterEachResolution WriteResultImageAfterEachIteration WriteIterationInfo
    WriteTransformParametersEachIteration WriteTransformParametersEachResolution WriteFinalTransformParameters
    WritePyramidImagesAfterEachResolution WriteOptimizationSurfaceEachResolution CompressResultImage
    ShowExactMetricValue ShowMetricValues ShowProgressPercentage UseFastAndLowMemoryVersion
    UseJacobianPreconditioning FiniteDifferenceDerivative UseMultiThreadingForMetrics
    UseMultiThreadingForSamplers UseNormalization SubtractMean UseComplement UseForegroundValue
    UseRelativeWeights Use UseCyclicTransform ComputeZYX ImagePyramidUseShrinkImageFilter
    ComputePyramidImagesPerResolution ScaleGradientWithRespectToMovingImageOrientation StopIfWolfeNotSatisfied
    GenerateLineSearchIterations UseDecayingSigma UseCovarianceMatrixAdaptation AutomaticInitialSimplex
    JacobiTypePreconditioner UseLinearityCondition UseOrthonormalityCondition UsePropernessCondition
    CalculateLinearityCondition CalculateOrthonormalityCondition CalculatePropernessCondition
    DilateRigidityImages SampleLastDimensionRandomly
    UseZeroAverageDisplacementConstraint NormalizeCombinationWeights
    PrintErrorMessages OpenCLResamplerUseOpenCL OpenCLFixedGenericImagePyramidUseOpenCL
    OpenCLMovingGenericImagePyramidUseOpenCL WriteResultMeshAfterEachIteration
    WriteResultMeshAfterEachResolution UpsampleGridOption NormalizedShapeModel
  text: >
    Resampler ResampleInterpolator ResultImageFormat ResultImagePixelType FixedInternalImagePixelType
    MovingInternalImagePixelType MaximumDisplacementEstimationMethod StepSizeStrategy ConjugateGradientType
    RecombinationWeightsPreset SplineKernelType TPSMatrixInversionMethod FixedRigidityImageName
    MovingRigidityImageName SegmentedImageName MultiBSplineTransformWithNormalLabels DeformationFieldFileName
    SubTransforms FullSearchSpace ITKTransformOutputFileNameExtension WriteITKCompositeTransform
    InitialTransformParameterFileName InitialTransformParametersFileName OutputTransformParameterFileFormat
    TreeType SplittingRule FixedSplittingRule MovingSplittingRule JointSplittingRule TreeSearchType ShrinkingRule
    ResultImageName ShapeModelCalculation OpenCLDeviceID OpenCLDeviceType ResultMeshFormat
# What elastix takes for the keys on which others depend. A switch that is not listed is false.
defaults:
  Registration: MultiResolutionRegistration
  Interpolator: BSplineInterpolator
  AutomaticParameterEstimation: "true"
  ASGDParameterEstimationMethod: Original
# Which keys act under which components and switches, by elastix's source. Each entry needs all of its
# conditions, and each condition one of its values. A key acts if any entry that lists it holds, or none lists it.
readers:
  # Optimisers
  - Optimizer: AdaptiveStochasticGradientDescent PreconditionedStochasticGradientDescent
    keys: AutomaticParameterEstimation SigmoidInitialTime SP_A MaximumNumberOfSamplingAttempts
  - Optimizer: AdaptiveStochasticGradientDescent PreconditionedStochasticGradientDescent
    AutomaticParameterEstimation: "true"
    keys: MaximumStepLength NumberOfGradientMeasurements NumberOfJacobianMeasurements
  - Optimizer: AdaptiveStochasticGradientDescent PreconditionedStochasticGradientDescent
    AutomaticParameterEstimation: "true"
    MaximumStepLength: unset
    keys: MaximumStepLengthRatio
  - Optimizer: AdaptiveStochasticGradientDescent PreconditionedStochasticGradientDescent
    AutomaticParameterEstimation: "false"
    keys: SP_a SP_alpha SigmoidMax SigmoidMin SigmoidScale
  - Optimizer: AdaptiveStochasticGradientDescent
    keys: UseAdaptiveStepSizes UseCruzAcceleration UseConstantStep
  - Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: "true"
    keys: ASGDParameterEstimationMethod NumberOfSamplesForExactGradient
  - Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: "true"
    ASGDParameterEstimationMethod: Original
    keys: SigmoidScaleFactor
  - Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: "true"
    ASGDParameterEstimationMethod: Original OriginalButSigmoidToDefault
    keys: MaxBandCovSize NumberOfBandStructureSamples
  - Optimizer: AdaptiveStochasticGradientDescent
    AutomaticParameterEstimation: "true"
    ASGDParameterEstimationMethod: DisplacementDistribution
    keys: MaximumDisplacementEstimationMethod NoiseCompensation
  - Optimizer: PreconditionedStochasticGradientDescent
    keys: StepSizeStrategy
  - Optimizer: PreconditionedStochasticGradientDescent
    AutomaticParameterEstimation: "true"
    keys: NumberOfSamplesForPrecondition NumberOfSamplesForNoiseCompensationFactor RegularizationKappa
      ConditionNumber JacobiTypePreconditioner MaximumDisplacementEstimationMethod SigmoidScaleFactor
  - Optimizer: StandardGradientDescent
    keys: SP_a SP_A SP_alpha MaximumNumberOfSamplingAttempts
  - Optimizer: FiniteDifferenceGradientDescent SimultaneousPerturbation
    keys: SP_a SP_A SP_alpha SP_c SP_gamma ShowMetricValues
  - Optimizer: SimultaneousPerturbation
    keys: NumberOfPerturbations
  - Optimizer: RegularStepGradientDescent RSGDEachParameterApart
    keys: MaximumStepLength MinimumStepLength MinimumGradientMagnitude
  - Optimizer: RegularStepGradientDescent
    keys: RelaxationFactor
  - Optimizer: QuasiNewtonLBFGS ConjugateGradient
    keys: StepLength MaximumNumberOfLineSearchIterations GenerateLineSearchIterations GradientMagnitudeTolerance
      LineSearchGradientTolerance LineSearchValueTolerance StopIfWolfeNotSatisfied
  - Optimizer: QuasiNewtonLBFGS
    keys: LBFGSUpdateAccuracy
  - Optimizer: ConjugateGradient
    keys: ConjugateGradientType ValueTolerance
  - Optimizer: ConjugateGradientFRPR
    keys: StepLength ValueTolerance LineSearchStepTolerance MaximumNumberOfLineSearchIterations
  - Optimizer: CMAEvolutionStrategy
    keys: StepLength ValueTolerance PopulationSize NumberOfParents UseDecayingSigma
      UseCovarianceMatrixAdaptation RecombinationWeightsPreset UpdateBDPeriod PositionToleranceMin
      PositionToleranceMax MaximumDeviation MinimumDeviation
  - Optimizer: CMAEvolutionStrategy
    UseDecayingSigma: "true"
    keys: SP_A SP_alpha
  - Optimizer: Powell
    keys: MaximumStepLength StepTolerance ValueTolerance
  - Optimizer: Simplex
    keys: ValueTolerance AutomaticInitialSimplex
  - Optimizer: Simplex
    AutomaticInitialSimplex: "false"
    keys: InitialSimplexDelta
  - Optimizer: FullSearch
    keys: FullSearchSpace
  - Optimizer: AdaptiveStochasticLBFGS AdaptiveStochasticVarianceReducedGradient
    keys: LBFGSMemory NumberOfInnerLoopSamples MaximumNumberOfInnerLoopIterations
  # Metrics
  - Metric: AdvancedMattesMutualInformation NormalizedMutualInformation
    keys: NumberOfFixedHistogramBins NumberOfMovingHistogramBins FixedKernelBSplineOrder
      MovingKernelBSplineOrder FixedLimitRangeRatio MovingLimitRangeRatio NumberOfHistogramBins
  - Metric: AdvancedMattesMutualInformation
    keys: UseFastAndLowMemoryVersion UseJacobianPreconditioning FiniteDifferenceDerivative
  - Metric: AdvancedMattesMutualInformation
    FiniteDifferenceDerivative: "true"
    keys: SP_c SP_gamma
  - Metric: AdvancedMeanSquares
    keys: UseNormalization
  - Metric: AdvancedKappaStatistic
    keys: UseComplement UseForegroundValue ForegroundValue
  - Metric: TransformRigidityPenalty
    keys: FixedRigidityImageName MovingRigidityImageName DilateRigidityImages DilationRadiusMultiplier
      UseLinearityCondition CalculateLinearityCondition LinearityConditionWeight UseOrthonormalityCondition
      CalculateOrthonormalityCondition OrthonormalityConditionWeight UsePropernessCondition
      CalculatePropernessCondition PropernessConditionWeight
  - Metric: DistancePreservingRigidityPenalty
    keys: PenaltyGridSpacingInVoxels SegmentedImageName
  - Metric: SumSquaredTissueVolumeDifference
    keys: AirValue TissueValue
  - Metric: PCAMetric PCAMetric2 SumOfPairwiseCorrelationCoefficientsMetric VarianceOverLastDimensionMetric
    keys: SubtractMean UseZeroAverageDisplacementConstraint NumAdditionalSamplesFixed ReducedDimensionIndex
  - Metric: PCAMetric
    keys: NumEigenValues
  - Metric: VarianceOverLastDimensionMetric
    keys: NumSamplesLastDimension SampleLastDimensionRandomly
  - Metric: KNNGraphAlphaMutualInformation
    keys: Alpha AvoidDivisionBy BucketSize ErrorBound KNearestNeighbours TreeType TreeSearchType ShrinkingRule
      SplittingRule FixedSplittingRule MovingSplittingRule JointSplittingRule
  - Metric: StatisticalShapePenalty
    keys: BaseVariance CentroidXVariance CentroidYVariance CentroidZVariance SizeVariance CutOffValue
      CutOffSharpness NormalizedShapeModel ShapeModelCalculation ShrinkageIntensity
  - Metric: PatternIntensity
    keys: Sigma
  - ShowExactMetricValue: "true"
    keys: ExactMetricSampleGridSpacing ExactMetricEveryXIterations
  - Registration: MultiMetricMultiResolutionRegistration
    keys: Use UseRelativeWeights
  - Registration: MultiMetricMultiResolutionRegistration
    UseRelativeWeights: "false"
    keys: Weight
  - Registration: MultiMetricMultiResolutionRegistration
    UseRelativeWeights: "true"
    keys: RelativeWeight
  # Samplers, interpolators and pyramids
  - ImageSampler: Random RandomSparseMask RandomCoordinate MultiInputRandomCoordinate
    keys: NumberOfSpatialSamples
  - ImageSampler: Random RandomSparseMask RandomCoordinate MultiInputRandomCoordinate
    Optimizer: AdaptiveStochasticGradientDescent PreconditionedStochasticGradientDescent StandardGradientDescent
      FiniteDifferenceGradientDescent SimultaneousPerturbation QuasiNewtonLBFGS ConjugateGradient
      ConjugateGradientFRPR CMAEvolutionStrategy
    keys: NewSamplesEveryIteration
  - ImageSampler: RandomCoordinate MultiInputRandomCoordinate
    keys: UseRandomSampleRegion FixedImageBSplineInterpolationOrder
  - ImageSampler: RandomCoordinate MultiInputRandomCoordinate
    UseRandomSampleRegion: "true"
    keys: SampleRegionSize
  - ImageSampler: Grid
    keys: SampleGridSpacing
  - Interpolator: BSplineInterpolator BSplineInterpolatorFloat ReducedDimensionBSplineInterpolator
    keys: BSplineInterpolationOrder
  - Interpolator: RayCastInterpolator
    keys: FocalPoint PreParameters Threshold
  - FixedImagePyramid: FixedGenericImagePyramid
    keys: ImagePyramidRescaleSchedule ImagePyramidSmoothingSchedule FixedImagePyramidRescaleSchedule
      FixedImagePyramidSmoothingSchedule ImagePyramidUseShrinkImageFilter ComputePyramidImagesPerResolution
  - MovingImagePyramid: MovingGenericImagePyramid
    keys: ImagePyramidRescaleSchedule ImagePyramidSmoothingSchedule MovingImagePyramidRescaleSchedule
      MovingImagePyramidSmoothingSchedule ImagePyramidUseShrinkImageFilter ComputePyramidImagesPerResolution
  - Resampler: OpenCLResampler
    keys: OpenCLResamplerUseOpenCL OpenCLDeviceID OpenCLDeviceType
  - FixedImagePyramid: OpenCLFixedGenericImagePyramid
    keys: OpenCLFixedGenericImagePyramidUseOpenCL
  - MovingImagePyramid: OpenCLMovingGenericImagePyramid
    keys: OpenCLMovingGenericImagePyramidUseOpenCL
  # Transforms
  - Transform: EulerTransform SimilarityTransform AffineTransform AffineDTITransform AffineLogTransform
      EulerStackTransform AffineLogStackTransform
    keys: CenterOfRotation CenterOfRotationPoint
  - Transform: EulerTransform SimilarityTransform AffineTransform AffineDTITransform AffineLogTransform
      TranslationTransform AffineLogStackTransform
    keys: AutomaticTransformInitialization
  - Transform: EulerTransform SimilarityTransform AffineTransform AffineDTITransform AffineLogTransform
    keys: AutomaticTransformInitializationMethod
  - Transform: TranslationTransform
    AutomaticTransformInitialization: "true"
    keys: AutomaticTransformInitializationMethod
  - Transform: AffineTransform
    AutomaticTransformInitializationMethod: CenterOfGravity
    keys: CenterOfGravityUsesLowerThreshold NumberOfSamplesForCenteredTransformInitialization
  - Transform: AffineTransform
    AutomaticTransformInitializationMethod: CenterOfGravity
    CenterOfGravityUsesLowerThreshold: "true"
    keys: LowerThresholdForCenterGravity
  - Transform: EulerTransform SimilarityTransform AffineTransform WeightedCombinationTransform
      EulerStackTransform AffineLogStackTransform
    keys: AutomaticScalesEstimation
  - Transform: EulerTransform SimilarityTransform AffineTransform WeightedCombinationTransform
      EulerStackTransform AffineLogStackTransform
    AutomaticScalesEstimation: "false"
    keys: Scales
  - Transform: AffineDTITransform AffineLogTransform
    keys: Scales
  - Transform: EulerTransform EulerStackTransform
    keys: ComputeZYX
  - Transform: BSplineTransform RecursiveBSplineTransform BSplineStackTransform
    keys: FinalGridSpacingInPhysicalUnits FinalGridSpacingInVoxels GridSpacingSchedule
      BSplineTransformSplineOrder PassiveEdgeWidth
  - Transform: BSplineTransform RecursiveBSplineTransform
    keys: UseCyclicTransform
  - Transform: SplineKernelTransform
    keys: SplineKernelType SplineRelaxationFactor SplinePoissonRatio TPSMatrixInversionMethod
  - Transform: WeightedCombinationTransform
    keys: SubTransforms NormalizeCombinationWeights
  - Transform: DeformationFieldTransform
    keys: DeformationFieldFileName DeformationFieldInterpolationOrder
  - Transform: EulerStackTransform AffineLogStackTransform
    keys: AutomaticScalesEstimationStackTransform
  - Transform: EulerStackTransform AffineLogStackTransform BSplineStackTransform TranslationStackTransform
    keys: NumberOfSubTransforms
  - Transform: MultiBSplineTransformWithNormal
    keys: MultiBSplineTransformWithNormalLabels
  - Transform: BSplineTransformWithDiffusion
    keys: UpsampleGridOption
