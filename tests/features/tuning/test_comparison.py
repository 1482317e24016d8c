"""The leaderboard of `compare`."""

import numpy as np

import elastix_pipeline as ep

GRID = "stages.bspline.FinalGridSpacingInPhysicalUnits"
POOR = ("--set", f"{GRID}=90", "--set", "fallback=null")


def test_compare_ranks_and_names_what_differs(cli, q2_set, q2_run):
    cli("run", "q2", "--data", q2_set, "--out", "poor", *POOR, "--no-report")
    said = cli("compare", "poor", q2_run.folder)
    assert said.splitlines()[1].split()[:2] == [str(q2_run.folder), f"{q2_run.summary['mean_error']:.4f}"]
    assert "Wilcoxon p = 0.031, n = 6): better" in said and f"{GRID}: 90 -> 11" in said
    cli("run", "q2", "--data", q2_set, "--out", "few", "--limit", 2, "--no-report")
    assert "cover different pairs" in cli("compare", "few", q2_run.folder)


def test_a_saved_registration_is_not_taken_for_an_old_run(cli, slices):
    np.savetxt("still.txt", np.eye(4))
    settings = {"stages": [{"initial": "still.txt"}], "fallback": None}
    ep.register("a.npy", "b.npy", spec="initial", overrides=settings).save("saved")
    ep.run("initial", data="pairs.csv", out="run", overrides=settings, report=False, jobs=1)
    for folders in (("saved", "run"), ("run", "saved"), ("saved", "saved")):
        said = cli("compare", *folders)
        assert "cannot be compared, as Registration.save records no digests\n" in said
        assert "0.14.0" not in said
