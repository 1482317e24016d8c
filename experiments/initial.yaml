# No registration: another program's transform, for the check, the report and `apply`.
# It comes from the manifest's column `initial`, or from `register --initial`.
clip_outliers: true
apertures: true
stages: [initial]
check: {keep_start: true, min_evidence: 1.8, min_similarity: 0.02, max_drift: 0.6, max_misfit: 0.16, max_stretch: 10}
