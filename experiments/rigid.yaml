# Rotation and shift between two images of one subject: 2D or 3D, in any contrast and spacing.
# A stage with `min_gain` is undone unless it raises the agreement by that much; 1 is the spread of chance.
# Where the agreement may be chance, mutual information decides instead.
clip_outliers: true
apertures: true
preprocess: [rescale: {clip_percent: 0.1}]   # a few very bright voxels would crowd the rest into one bin
stages:
  - landmarks: {model: rigid, optional: true}
  # Two ways to a start compete: a descent from where the images lie, and then a search over their edges.
  - {name: near, elastix: near-rigid, adapt: {by_level: true, coarsest: 32, finest: 64}, min_gain: 0, optional: true}
  - search: {half_turns: true, mirror_2d: true}   # skipped after landmarks
  - name: rigid
    elastix: adaptive-rigid
    preprocess: [sqrt]                       # spreads soft tissue over more of the histogram's bins
    adapt: {by_level: true, coarsest: 64}
    min_gain: -1                             # it is finer than the agreement is, so only a clear loss undoes it
  - name: edges
    dimension: 2
    elastix: coarse-rigid
    preprocess: &edges [feature: {name: edges}, local_contrast: {sigma: 6, floor: 0.1}]
    adapt: {by_level: true, coarsest: 128}
    min_gain: 1

# One set of limits serves all kinds of image.
check:
  keep_start: true
  max_doubt: 1
  round_trip: doubt
  max_round_trip: 0.05   # two linear fits have few parameters to differ in
  min_similarity: 0
  max_drift: 0.6

# A wider search, which includes a section that lies face down.
fallback:
  - landmarks: {model: rigid, optional: true}
  - search: {degrees_2d: 180, degrees_3d: 60, candidates: 10, mirror_2d: true, half_turns: true}
  - name: rigid
    elastix: edges-rigid
    preprocess: *edges
    adapt: {by_level: true, coarsest: 128, step: 0.5}
    min_gain: -1

series: ./series.yaml   # the frames of a time series take its stages and limits instead
