# The contest's best Q2 entry: elastix's stock maps, on the images as they are.
dataset: {task: q2}
stages:
  - elastix: stock-rigid
  - elastix: stock-affine
  - elastix: stock-bspline
