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
    NormalizedMutualInformation TransformBendingEnergyPenalty TransformRigidityPenalty
    DisplacementMagnitudePenalty DistancePreservingRigidityPenalty CorrespondingPointsEuclideanDistanceMetric
    MissingStructurePenalty PolydataDummyPenalty SumSquaredTissueVolumeDifference
    PCAMetric PCAMetric2 SumOfPairwiseCorrelationCoefficientsMetric VarianceOverLastDimensionMetric Impact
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
  "needs several images a side (features), and a pair has one. Choose another metric.": >
    KNNGraphAlphaMutualInformation
  "needs a shape model or label image from elastix's command line, which a pair lacks. Leave it out.": >
    StatisticalShapePenalty MultiBSplineTransformWithNormal
  "matches a volume to an X-ray projection (2D-3D), and a pair has one dimension. Choose another map.": >
    GradientDifference NormalizedGradientCorrelation PatternIntensity RayCastInterpolator
  "is not built into itk-elastix. Choose another component.": >
    BSplineTransformWithDiffusion MutualInformationHistogram ViolaWellsMutualInformation
    PreconditionedGradientDescent AdaGrad AdaptiveStochasticLBFGS AdaptiveStochasticVarianceReducedGradient
    OpenCLFixedGenericImagePyramid OpenCLMovingGenericImagePyramid
doubtful:
  "is groupwise: it takes the source's last axis for time, and ignores the target.": >
    PCAMetric PCAMetric2 SumOfPairwiseCorrelationCoefficientsMetric VarianceOverLastDimensionMetric
  "does nothing without a mesh from elastix's command line.": >
    MissingStructurePenalty PolydataDummyPenalty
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
    NumberOfSamplesForCenteredTransformInitialization NumberOfSamplesForSelfHessian PopulationSize
    NumberOfParents UpdateBDPeriod NumSamplesLastDimension NumAdditionalSamplesFixed ReducedDimensionIndex
    NumEigenValues NumberOfSubTransforms DefaultOutputPrecision DeformationFieldInterpolationOrder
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
    SelfHessianSmoothingSigma SelfHessianNoiseRange AirValue TissueValue Sigma Alpha AvoidDivisionBy ErrorBound
    FocalPoint PreParameters Threshold ShrinkageIntensity BaseVariance CentroidXVariance CentroidYVariance
    CentroidZVariance SizeVariance LineSearchStepTolerance CutOffValue CutOffSharpness UpsampleGridFactor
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
    DilateRigidityImages UseFixedRigidityImage UseMovingRigidityImage SampleLastDimensionRandomly
    UseZeroAverageDisplacementConstraint NormalizeCombinationWeights UseBinaryFormatForTransformationParameters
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
