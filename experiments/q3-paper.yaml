# The contest's best Q3 entry: Lucas–Kanade on z-stacked Sobel magnitudes.
dataset: {task: q3, voxel_order: yxz}
preprocess:
  - feature: {name: gradient}   # or intensity, dx, dy, harris, shi_tomasi, gradient_3d
  - rescale
stages:
  - lucas_kanade: {factors: [10, 3], correct_centres: false}
