# Multi-atlas segmentation: register each atlas to the subject, and weigh its votes by how well it fits locally.
dataset: {task: atlas}
clip_outliers: true
preprocess: [rescale: {clip_percent: 0.1}, crop: {margin: 4}]
stages:
  - search: {degrees_2d: 30, degrees_3d: 15}
  - name: affine
    elastix: atlas-affine
    adapt: {finest: 64}
  - name: bspline
    elastix: atlas-bspline
    preprocess: [local_contrast: {sigma: 3, floor: 0.08}]
    adapt: {grid_2d: 24, grid_3d: 20}   # a warp as fine as deformable's gives the fused labels a lower Dice

# Two heads never match closely, so these limits catch only a registration that is lost.
check: {min_similarity: 0.15, max_drift: 2, max_folded: 0.15, max_stretch: 1000}

fusion: {method: patch, locality: 0.2, unwarped: true}
