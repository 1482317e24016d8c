# The course project's recipe: an affine by squared differences, and a majority vote.
dataset: {task: atlas}
preprocess:
  - divide_by_max
  - gaussian: {sigma: 0.8, radius: 1}            # 3×3
  - clahe: {tiles: 8, clip_limit: 2}
stages:
  - ssd: {model: affine, optimiser: powell}      # or similarity; or nelder-mead

check: {enabled: false}                          # the recipe lets every atlas vote

fusion:
  method: majority
  max_disagreement: null                         # drop voxels on which more atlases than this disagree
  min_neighbours: 0                              # drop voxels with fewer neighbours of their own label
