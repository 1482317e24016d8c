"""Pairs that stand out from their cohort."""

from dataclasses import replace

from elastix_pipeline.core.store.folder import RunFolder
from elastix_pipeline.features.report.outliers import standing_out


def test_a_pair_that_is_unlike_its_cohort_is_named(q2_run):
    run = RunFolder(q2_run.folder).read()
    assert not standing_out(run)
    odd = replace(run.pairs[2], measures=run.pairs[2].measures | {"similarity": 0.4})
    assert list(standing_out(replace(run, pairs=[*run.pairs[:2], odd, *run.pairs[3:]]))) == [odd.id]
