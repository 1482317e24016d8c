# `deformable` in under half the time, for a first look or a large cohort: 2D or 3D, in any contrast and spacing.
# It has no stage `rigid`, a narrower search, fewer samples and iterations, and no fallback: run its suspect
# pairs again with `deformable` and `--only`. deformable.yaml gives the reasons for what the two share.
clip_outliers: true
apertures: true
preprocess: [rescale: {clip_percent: 0.1}]
stages:
  - landmarks: {model: similarity, optional: true}
  - {name: near, elastix: quick-rigid, adapt: {by_level: true, coarsest: 32, finest: 64}, min_gain: 0, optional: true}
  - search: {scales: [0.83, 1, 1.21], degrees_2d: 42, candidates: 2, half_turns: true}
  - name: affine
    elastix: quick-affine
    preprocess: [feature: {name: edges, contrasts: 2}, local_contrast: {sigma: 6, floor: 0.1}]
    adapt: {by_level: true, coarsest: 96, finest: 96}
    min_gain: 0
  - name: bspline-2d
    dimension: 2
    elastix: quick-bspline-2d
    preprocess: [local_contrast: {sigma: 6, floor: 0.03}]
    adapt:
      by_level: true
      coarsest: 64
      finest: 384
      grid_2d: 32
      closest: 4
      step: [1.5, 1.5, 2, 2.5]
      stiffness: 120
      detail: {looser: 100, finer: 2, within: 1.5}
    min_gain: 1
  - name: bspline-3d
    dimension: 3
    elastix: quick-bspline-3d
    preprocess:
      - feature: {name: gradient_thin, contrasts: 2}
      - sqrt: {contrasts: 2}
      - local_contrast: {sigma: 6, floor: 0.1, contrasts: 2}
      - local_contrast: {sigma: 2.4, floor: 0.04, contrasts: 1}
    # No level is measured by itself, which saves more than it would mend.
    adapt: {by_level: true, coarsest: 32, finest: 200, grid_3d: 44, closest: 3, step: [1, 2, 3, 3], stiffer: 5, stiffness: 0.05, setback: null}
    min_gain: 1

check:
  keep_start: true
  max_doubt: 1
  round_trip: doubt
  min_similarity: 0
  max_drift: 1
  max_stretch: 10
  patches: 0.34
