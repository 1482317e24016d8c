# No registration: another program's transform, for the check, the report and `apply`.
# It comes from the manifest's column `initial`, or from `register --initial`.
clip_outliers: true
apertures: true
stages: [initial]
check: {keep_start: true, max_doubt: 1, min_similarity: 0, max_drift: 0.6, max_stretch: 10}
