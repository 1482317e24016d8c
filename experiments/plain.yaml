# elastix and nothing else: no search, no filter, no mask of ours and no fallback.
# `-p FILE` runs your parameter files in place of these stock ones.
stages:
  - {elastix: stock-rigid, verbatim: true}
  - {elastix: stock-affine, verbatim: true}
  - {elastix: stock-bspline, verbatim: true}

# The files may ask for anything from a shift to a warp, so each limit is the looser of affine's and deformable's.
# No pair is registered backward: without a search, both directions would end in the same wrong place, and agree.
check:
  max_doubt: 1
  min_similarity: 0
  max_drift: 1
  max_stretch: 10
