"""Local copies of the shared maps that bundled stages ran up to release 0.2.0."""

FORMER_MAPS = {
    name: former
    for former, names in {
        "euler": "q2-euler q3-euler",
        "affine": "q2-affine q3-affine q3-affine-edges q3-mi-affine-half",
        "affine-fine": "q3-affine-fine q3-fallback-affine-fine q3-mi-affine-fine q3-mi-fallback-affine-fine",
        "bspline": "q2-fallback-bspline",
        "adaptive-rigid": "coarse-rigid rigid-fallback adaptive-affine",
        "adaptive-affine": "affine-last deformable-affine atlas-affine",
        "adaptive-bspline": "deformable-bspline-2d deformable-bspline-3d "
        "deformable-fallback-bspline atlas-bspline",
    }.items()
    for name in names.split()
}
"""By a stage's own map: the shared one. What a user changes in a local copy of that still reaches it."""
