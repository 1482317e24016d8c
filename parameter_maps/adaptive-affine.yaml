# An affine for any pair of images, with `adapt`.
extends: adaptive-rigid

Transform: AffineTransform
