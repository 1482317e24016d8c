# 2D, T1 to T1, under a smooth warp.
dataset: {task: q2}
preprocess: [subtract_background, sqrt, crop]   # sqrt keeps the bright scalp from outweighing the brain
stages:
  - search: {degrees_2d: 50}
  - elastix: euler
    with: {Metric: AdvancedNormalizedCorrelation}
  - elastix: affine
    with: {Metric: AdvancedNormalizedCorrelation}
  - elastix: bspline
    preprocess: [local_contrast: {sigma: 5, floor: 0.025}]
