# An affine by mutual information at one coarse level, with `adapt`. It follows large regions, where edges are few.
extends: base

Transform: AffineTransform

NumberOfSpatialSamples: 1000

MaximumNumberOfIterations: 80
