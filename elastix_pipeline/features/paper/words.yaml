# What methods.md calls things. A name that is missing here is printed as it stands.
# A paper is listed under the text if its key occurs there.
components:
  TranslationTransform: a translation
  EulerTransform: a rigid transform
  SimilarityTransform: a similarity transform
  AffineTransform: &affine an affine transform
  AffineDTITransform: *affine
  AffineLogTransform: *affine
  BSplineTransform: &spline a B-spline deformation (Rueckert et al., 1999)
  RecursiveBSplineTransform: *spline
  SplineKernelTransform: a kernel spline deformation
  AdvancedMattesMutualInformation: mutual information (Mattes et al., 2003)
  NormalizedMutualInformation: normalised mutual information (Studholme et al., 1999)
  AdvancedNormalizedCorrelation: normalised cross-correlation
  AdvancedMeanSquares: the mean squared difference
  AdvancedKappaStatistic: the kappa statistic
  CorrespondingPointsEuclideanDistanceMetric: the distance between matched landmarks
  TransformBendingEnergyPenalty: a bending energy penalty (Rueckert et al., 1999)
  TransformRigidityPenalty: a rigidity penalty (Staring et al., 2007)
  DisplacementMagnitudePenalty: a penalty on the displacement
  AdaptiveStochasticGradientDescent: adaptive stochastic gradient descent (Klein et al., 2009)
  PreconditionedStochasticGradientDescent: preconditioned stochastic gradient descent (Qiao et al., 2019)
  StandardGradientDescent: gradient descent with a decaying gain (Klein et al., 2007)
  RegularStepGradientDescent: regular-step gradient descent
  QuasiNewtonLBFGS: the limited-memory BFGS method (Nocedal, 1980)
  ConjugateGradient: nonlinear conjugate gradients (Klein et al., 2007)
  Powell: &powell Powell's method
  powell: *powell
  Simplex: &simplex the Nelder–Mead simplex method
  nelder-mead: *simplex
  translation: a translation
  rigid: a rigid transform
  similarity: a similarity transform
  affine: *affine

# Each may name its options. A feature goes by its `name`.
filters:
  subtract_background: background subtraction
  sqrt: a square-root transform of the intensities
  divide_by_max: division by the largest intensity
  rescale: rescaling of the intensities to 0–1
  gaussian: Gaussian smoothing (σ = {sigma:g} voxels)
  clahe: contrast-limited adaptive histogram equalisation (Zuiderveld, 1994)
  equalise: histogram equalisation
  local_contrast: local contrast normalisation (σ = {sigma:g} voxels)
  crop: cropping to the subject
  shrink: downsampling by a factor of {factor}
  gradient: conversion to the in-plane gradient magnitude
  gradient_3d: &gradient conversion to the gradient magnitude
  gradient_thin: *gradient
  edges: conversion to contrast-normalised edge strength
  intensity: no conversion of the intensities
  dx: differentiation along x
  dy: differentiation along y
  harris: conversion to the Harris corner response (Harris and Stephens, 1988)
  shi_tomasi: conversion to the Shi–Tomasi corner response (Shi and Tomasi, 1994)

fusion:
  majority: majority voting (Heckemann et al., 2006)
  global: >-
    a vote in which each atlas was weighted by its mean squared intensity difference from the subject
    (Artaechevarria et al., 2009), raised to the power −{sharpness:g}
  patch: >-
    patch-based weighted voting (after Coupé et al., 2011), with Gaussian patches (σ = {patch_sigma:g} voxels)
    and a search radius of {search_radius}

references:
  Artaechevarria et al., 2009: >-
    Artaechevarria X, Muñoz-Barrutia A, Ortiz-de-Solórzano C (2009). Combination strategies in multi-atlas image
    segmentation: application to brain MR data. *IEEE Transactions on Medical Imaging* 28(8), 1266–1277.
    doi:10.1109/TMI.2009.2014372
  Coupé et al., 2011: >-
    Coupé P, Manjón JV, Fonov V, Pruessner J, Robles M, Collins DL (2011). Patch-based segmentation using expert
    priors: application to hippocampus and ventricle segmentation. *NeuroImage* 54(2), 940–954.
    doi:10.1016/j.neuroimage.2010.09.018
  Fischler and Bolles, 1981: >-
    Fischler MA, Bolles RC (1981). Random sample consensus: a paradigm for model fitting with applications to image
    analysis and automated cartography. *Communications of the ACM* 24(6), 381–395. doi:10.1145/358669.358692
  Guimond et al., 2000: >-
    Guimond A, Meunier J, Thirion JP (2000). Average brain models: a convergence study. *Computer Vision and Image
    Understanding* 77(2), 192–210.
  Harris and Stephens, 1988: >-
    Harris C, Stephens M (1988). A combined corner and edge detector. *Proceedings of the Alvey Vision Conference*,
    147–151. doi:10.5244/C.2.23
  Heckemann et al., 2006: >-
    Heckemann RA, Hajnal JV, Aljabar P, Rueckert D, Hammers A (2006). Automatic anatomical brain MRI segmentation
    combining label propagation and decision fusion. *NeuroImage* 33(1), 115–126.
    doi:10.1016/j.neuroimage.2006.05.061
  Klein et al., 2007: >-
    Klein S, Staring M, Pluim JPW (2007). Evaluation of optimization methods for nonrigid medical image registration
    using mutual information and B-splines. *IEEE Transactions on Image Processing* 16(12), 2879–2890.
  Klein et al., 2009: >-
    Klein S, Pluim JPW, Staring M, Viergever MA (2009). Adaptive stochastic gradient descent optimisation for image
    registration. *International Journal of Computer Vision* 81(3), 227–239. doi:10.1007/s11263-008-0168-y
  Klein et al., 2010: >-
    Klein S, Staring M, Murphy K, Viergever MA, Pluim JPW (2010). elastix: a toolbox for intensity-based medical
    image registration. *IEEE Transactions on Medical Imaging* 29(1), 196–205. doi:10.1109/TMI.2009.2035616
  Lucas and Kanade, 1981: >-
    Lucas BD, Kanade T (1981). An iterative image registration technique with an application to stereo vision.
    *Proceedings of the 7th International Joint Conference on Artificial Intelligence*, 674–679.
  Mattes et al., 2003: >-
    Mattes D, Haynor DR, Vesselle H, Lewellen TK, Eubank W (2003). PET-CT image registration in the chest using
    free-form deformations. *IEEE Transactions on Medical Imaging* 22(1), 120–128. doi:10.1109/TMI.2003.809072
  Nocedal, 1980: >-
    Nocedal J (1980). Updating quasi-Newton matrices with limited storage. *Mathematics of Computation* 35(151),
    773–782. doi:10.1090/S0025-5718-1980-0572855-7
  Ntatsis et al., 2023: >-
    Ntatsis K, Dekker N, Valk V, Birdsong T, Zukić D, Klein S, Staring M, McCormick M (2023). itk-elastix:
    medical image registration in Python. *Proceedings of the 22nd Python in Science Conference*, 101–105.
    doi:10.25080/gerudo-f2bc6f59-00d
  Power et al., 2012: >-
    Power JD, Barnes KA, Snyder AZ, Schlaggar BL, Petersen SE (2012). Spurious but systematic correlations in
    functional connectivity MRI networks arise from subject motion. *NeuroImage* 59(3), 2142–2154.
    doi:10.1016/j.neuroimage.2011.10.018
  Qiao et al., 2019: >-
    Qiao Y, Lelieveldt BPF, Staring M (2019). An efficient preconditioner for stochastic gradient descent
    optimization of image registration. *IEEE Transactions on Medical Imaging*. doi:10.1109/TMI.2019.2897943
  Rueckert et al., 1999: >-
    Rueckert D, Sonoda LI, Hayes C, Hill DLG, Leach MO, Hawkes DJ (1999). Nonrigid registration using free-form
    deformations: application to breast MR images. *IEEE Transactions on Medical Imaging* 18(8), 712–721.
    doi:10.1109/42.796284
  Shamonin et al., 2014: >-
    Shamonin DP, Bron EE, Lelieveldt BPF, Smits M, Klein S, Staring M (2014). Fast parallel image registration on
    CPU and GPU for diagnostic classification of Alzheimer's disease. *Frontiers in Neuroinformatics* 7, 50.
    doi:10.3389/fninf.2013.00050
  Shi and Tomasi, 1994: >-
    Shi J, Tomasi C (1994). Good features to track. *Proceedings of the IEEE Conference on Computer Vision and
    Pattern Recognition*, 593–600. doi:10.1109/CVPR.1994.323794
  Staring et al., 2007: >-
    Staring M, Klein S, Pluim JPW (2007). A rigidity penalty term for nonrigid registration. *Medical Physics*
    34(11), 4098–4108.
  Studholme et al., 1999: >-
    Studholme C, Hill DLG, Hawkes DJ (1999). An overlap invariant entropy measure of 3D medical image alignment.
    *Pattern Recognition* 32(1), 71–86. doi:10.1016/S0031-3203(98)00091-0
  Umeyama, 1991: >-
    Umeyama S (1991). Least-squares estimation of transformation parameters between two point patterns. *IEEE
    Transactions on Pattern Analysis and Machine Intelligence* 13(4), 376–380. doi:10.1109/34.88573
  Zuiderveld, 1994: >-
    Zuiderveld K (1994). Contrast limited adaptive histogram equalization. In *Graphics Gems IV*, 474–485. Academic
    Press.
