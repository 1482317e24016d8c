# Rotation and shift between two images of one subject: 2D or 3D, in any contrast and spacing.
apertures: true
preprocess: [rescale: {clip_percent: 0.1}]   # a few very bright voxels would crowd the rest into one bin
stages:
  - landmarks: {model: rigid, optional: true}
  - {search: {}, series: false}              # skipped where there are landmarks
  - name: rigid
    series: false
    elastix: adaptive-rigid
    preprocess: [sqrt]                       # spreads soft tissue over more of the histogram's bins
    adapt: {by_level: true, coarsest: 64}
  # The frames of a time series look alike and have hardly turned. A microscope's are noisy, and may drift far.
  - {name: drift, series: true, dimension: 2, search: {degrees_2d: 0}, preprocess: [gaussian: {sigma: 1.5}]}
  - name: steady-2d
    series: true
    dimension: 2
    elastix: series-rigid-2d
    preprocess: [gaussian: {sigma: 1.2}]
    adapt: {coarsest: 64}
  - {name: steady-3d, series: true, dimension: 3, elastix: series-rigid, adapt: {coarsest: 32}}

# One set of limits serves all kinds of image; benchmarks/verdicts.py chooses them.
check: {keep_start: true, min_similarity: 0.15, max_drift: 0.7, max_misfit: 0.16}

# On edges, which hold where lighting or shadows mislead mutual information.
fallback:
  - landmarks: {model: rigid, optional: true}
  - search: {degrees_2d: 180, degrees_3d: 60, candidates: 10}
  - name: rigid
    elastix: rigid-fallback
    preprocess: [feature: {name: edges}, local_contrast: {sigma: 6, floor: 0.1}]
    adapt: {by_level: true, coarsest: 128, step: 0.5}
