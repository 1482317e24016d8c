"""A user's program, which calls all of the Python API. Run it in a copy of this folder."""

import numpy as np

import elastix_pipeline as ep

points, truth = (np.loadtxt(f"data/{name}.csv", delimiter=",", skiprows=1) for name in ("points", "truth"))
found = ep.register(
    "data/source.mha",
    "data/target.mha",
    spec="mine.yaml",
    overrides={"seed": 1},
    source_mask=None,
    target_mask=None,
    landmarks=(points, truth),
    points=points,
    uncertainty=True,
)
assert isinstance(found, ep.Registration)
assert (found.status, found.message, found.matrix) == ("ok", "", None)
assert {"similarity", "drift", "overlap", "folded", "stretch", "landmark_rms"} <= found.measures.keys()
there = found.map_points(points, to="target", space="lps")
assert np.abs(there - truth).max() < 1
assert np.abs(found.map_points(there, to="source") - points).max() < 0.01
assert found.inversion_residual(there, space="lps") < 0.01
radii = found.uncertainty(points, space="lps")
assert radii.shape == (5,) and (radii > 0).all()
assert found.resample("data/target.mha", to="source", labels=False).shape == (64, 56)
assert found.resample("data/source.mha", interpolation="cubic", fill=-7, like="data/target.mha").min() < 0
assert abs(np.median(found.jacobian()) - 1) < 0.1
found.export("exported")

run = ep.run("rigid", data="data/pairs.csv", out="out", jobs=1, limit=2, report=False, scheduler=None)
assert isinstance(run, ep.Run)
assert (run.summary["pairs"], run.summary["ok"]) == (2, 2) and run.summary["mean_error"] < 1
assert [case["id"] for case in run.cases] == ["there", "back"]
assert ep.load(run.folder, pair="there").matrix.shape == (4, 4)

onto = ep.run(
    "rigid",
    data="data/scans",
    out="onto",
    overrides={"seed": 1},
    reference="data/source.mha",
    write=["warped", "jacobian"],
    uncertainty=True,
)
assert onto.summary["ok"] == 1 and (onto.folder / "warped/target.mha").is_file()

back = found.inverse()
assert np.abs(back.map_points(there) - points).max() < 0.01
assert np.abs(ep.chain(found, back).map_points(points) - points).max() < 0.01

rough = {"stages": ["search"], "fallback": None, "check.enabled": False}
shared = {"jobs": 1, "overrides": rough, "report": False, "scheduler": None, "write": "warped"}
derived = ep.run("rigid", data="data/raw", out="derived", source="suffix=T1w", target="suffix=T2w", **shared)
assert derived.summary["ok"] == 1 and (derived.folder / "bids/dataset_description.json").is_file()
mean = ep.template("data/members", out="mean", spec="template", rounds=1, **shared)
assert mean.summary["ok"] == 3 and (mean.folder / "template.png").is_file()
volume = ep.stack("data/sections", out="volume", spec="stack", thickness=2, **shared)
assert [case["face"] for case in volume.cases] == ["up"] * 3 and (volume.folder / "stack.tif").is_file()

assert ep.decide(run.folder, accept=["there"], reject="back", note="seen").summary["rejected"] == 1
assert ep.decide(run.folder, undo=["back"]).summary["rejected"] == 0
again = ep.run("out/spec.yaml", out="out", only=["there"], overrides={"seed": 2}, report=False, jobs=1)
assert [case["id"] for case in again.cases] == ["there", "back"]
listed = ep.run("rigid", data=[("data/source.mha", "data/target.mha")], out="listed", **shared)
assert listed.summary["ok"] == 1
started = ep.register("data/source.mha", "data/target.mha", spec="initial", initial=found)
assert np.abs(started.map_points(points) - there).max() < 0.01
assert found.resample("data/target.mha", to="source", returns="simpleitk").GetSize() == (56, 64)
slide = ep.load("slide").at_full_size(full_source="data/he.ome.tif", full_target="data/ihc.ome.tif")
assert np.abs(slide.map_points([[100, 90]]) - [80, 78]).max() < 0.1

try:
    ep.load(run.folder, "absent")
except ep.InputError as error:
    assert isinstance(error, ep.PipelineError) and issubclass(ep.RegistrationError, ep.PipelineError)
    print("done")
