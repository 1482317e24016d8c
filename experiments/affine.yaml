# An affine between two images: 2D or 3D, in any contrast and spacing.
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
  - {name: affine-intensities, elastix: near-affine, adapt: {by_level: true, coarsest: 64, finest: 64}, min_gain: 0, optional: true}
  - name: affine
    preprocess: &even [feature: {name: edges, contrasts: 2}, local_contrast: {sigma: 6, floor: 0.1}]
    elastix: affine-last
    adapt: {by_level: true, coarsest: 128}   # any coarser, and vessels vanish
    min_gain: -1                             # it is finer than the agreement is, so only a clear loss undoes it

# No affine matches two people's heads, so what is left between them is no fault of the result.
check:
  keep_start: true
  max_doubt: 1
  round_trip: doubt
  max_round_trip: 0.05   # two linear fits have few parameters to differ in
  min_similarity: 0
  max_drift: 1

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
  - {name: affine, elastix: affine-last, preprocess: *even, adapt: {by_level: true, coarsest: 128}, min_gain: -1}
