# 2D, T1 to T1, under a smooth warp.
dataset: {task: q2}
preprocess: [crop]
stages:
  - search: {degrees_2d: 50}
  - elastix: euler
    with: {Metric: AdvancedNormalizedCorrelation}
  - elastix: affine
    with: {Metric: AdvancedNormalizedCorrelation}
  - elastix: bspline
    preprocess: [gaussian: {sigma: 0.5}, local_contrast: {sigma: 3.5, floor: 0.015}]
check: {pooling: 0.02, max_stretch: 2}
