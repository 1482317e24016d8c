# Template matching, with matches that stray from a consensus affine replaced by its prediction.
extends: q2-ncc
stages:
  template: {mend: ransac}   # or least_squares
