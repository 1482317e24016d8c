"""The leaderboard of `compare`."""

GRID = "stages.bspline.FinalGridSpacingInPhysicalUnits"
POOR = ("--set", f"{GRID}=90", "--set", "fallback=null")


def test_compare_ranks_and_names_what_differs(cli, q2_set, q2_run):
    cli("run", "q2", "--data", q2_set, "--out", "poor", *POOR, "--no-report")
    said = cli("compare", "poor", q2_run.folder)
    assert said.splitlines()[1].split()[:2] == [str(q2_run.folder), f"{q2_run.summary['mean_error']:.4f}"]
    assert "Wilcoxon p = 0.031, n = 6): better" in said and f"{GRID}: 90 -> 11" in said
    cli("run", "q2", "--data", q2_set, "--out", "few", "--limit", 2, "--no-report")
    assert "cover different pairs" in cli("compare", "few", q2_run.folder)
