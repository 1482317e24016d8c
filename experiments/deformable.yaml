# An affine and then a smooth warp between two images: 2D or 3D, in any contrast and spacing.
# A stage with `min_gain` is undone unless it raises the agreement by that much; 1 is the spread of chance.
# Where the agreement may be chance, mutual information decides instead.
# Filters with `contrasts` are two candidates: both are tried at the coarsest level, and the better one goes on.
clip_outliers: true
apertures: true
preprocess: [rescale: {clip_percent: 0.1}]   # a few very bright voxels would crowd the rest into one bin
stages:
  - landmarks: {model: similarity, optional: true}
  # Two ways to a start compete: a descent from where the images lie, and then a search over their edges.
  - {name: near, elastix: near-rigid, adapt: {by_level: true, coarsest: 32, finest: 64}, min_gain: 0, optional: true}
  - search: {scales: [0.75, 0.83, 0.91, 1, 1.1, 1.21, 1.33], half_turns: true, mirror_2d: true}
  - name: rigid
    elastix: coarse-rigid
    preprocess: [feature: {name: edges}, local_contrast: {sigma: 6, floor: 0.1}]
    adapt: {by_level: true, coarsest: 96, finest: 96}
    min_gain: 0
  - name: affine
    preprocess: &even [feature: {name: edges, contrasts: 2}, local_contrast: {sigma: 6, floor: 0.1}]
    elastix: deformable-affine
    adapt: {by_level: true, coarsest: 128, finest: 128}        # any coarser, and vessels vanish
    min_gain: 0
  - name: bspline-2d
    dimension: 2
    elastix: deformable-bspline-2d
    preprocess: &detail [local_contrast: {sigma: 6, floor: 0.03}]
    # Long steps overshoot at the coarse levels. Without stiffness, flat or unlike regions wander.
    adapt:
      by_level: true
      coarsest: 64
      finest: 512
      grid_2d: 32
      closest: 4
      step: [1.5, 1.5, 2, 2.5]
      stiffness: 120
      # Folds of cortex need a far looser warp than sections can hold. The pair tells which it is.
      detail: {looser: 100, finer: 2, within: 1.5}
    min_gain: 1                              # any warp gains a little by fitting noise
  # Between two MRI contrasts, edges leave a quarter of mutual information's error, but hold only a stiff warp.
  # In one contrast, local contrast follows hearts and livers more closely than MIND descriptors do.
  # A wider window suits brains and hearts, and a narrower one livers. No warp has `converge`: a second call gains nothing.
  - name: bspline-3d
    dimension: 3
    elastix: deformable-bspline-3d
    preprocess:
      - feature: {name: gradient_thin, contrasts: 2}
      - sqrt: {contrasts: 2}
      - local_contrast: {sigma: 6, floor: 0.1, contrasts: 2}
      - local_contrast: {sigma: 2.4, floor: 0.04, contrasts: 1}
    # A volume has far more voxels for each control point, and organs really slide, so it gets little stiffness.
    adapt: {by_level: true, coarsest: 32, finest: 256, grid_3d: 44, closest: 3, step: [1, 2, 3, 3], stiffer: 5, stiffness: 0.05}
    min_gain: 1

# One set of limits serves all kinds of image.
# A heart's wall, or one person's ventricle on another's, really stretches that much.
check:
  keep_start: true
  max_doubt: 1
  round_trip: doubt
  min_similarity: 0
  max_drift: 1
  max_stretch: 10

# A wider search: any turn, another magnification, or a section that lies face down.
fallback:
  - landmarks: {model: similarity, optional: true}
  - search:
      degrees_2d: 180
      degrees_3d: 45
      scales: [0.42, 0.5, 0.6, 0.71, 0.84, 1, 1.19, 1.41, 1.68, 2, 2.38]
      candidates: 10
      mirror_2d: true
      half_turns: true
  - {name: affine, elastix: deformable-affine, preprocess: *even, adapt: {by_level: true, coarsest: 128, finest: 128}, min_gain: 0}
  - name: bspline
    elastix: deformable-fallback-bspline
    preprocess: *detail
    adapt: {by_level: true, coarsest: 64, grid_2d: 16, grid_3d: 8, stiffness: 30}
    min_gain: 1
