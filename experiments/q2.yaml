# 2D, T1 to T1, under a smooth warp.
# Each `elastix:` names a numbered file in parameter_maps/q2/, but the fallback's `adaptive-` maps are in general/.
dataset: {task: q2}
preprocess: [crop]
stages:
  - search: {edges: strength, degrees_2d: 50}
  - name: euler
    elastix: q2-euler
    # Local contrast takes out bias fields, and keeps the bright scalp from outweighing the brain.
    preprocess: &coarse [shrink: {factor: 4}, gaussian: {sigma: 0.7}, local_contrast: {sigma: 4, floor: 0.05}]
  - name: affine
    elastix: q2-affine
    preprocess: *coarse
  - elastix: bspline
    # The window does not stretch with the tissue, so a wider one biases the match. A narrower one loses large warps.
    preprocess: &fine [gaussian: {sigma: 0.5}, local_contrast: {sigma: 2, floor: 0.008, noise: 3}]

check: {pooling: 0.02, max_drift: 0.25, max_stretch: 2.2, max_radius: 1}   # one contrast should fit closely

# Each step differs from the first attempt's, so as not to repeat its mistake.
fallback:
  - search: {edges: strength, degrees_2d: 90, scales: [0.92, 1, 1.08], candidates: 6}
  - elastix: adaptive-affine
    adapt: {finest: 128}
  - name: bspline-coarse
    elastix: adaptive-bspline
    adapt: {finest: 128, grid_2d: 6}
  - name: bspline
    elastix: q2-fallback-bspline
    preprocess: *fine
