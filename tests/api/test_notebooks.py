"""Lists of pairs, what Jupyter shows, and what a caller in Python is told."""

import base64
import io
import pickle
import re
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from PIL import Image
from support import voxels_of

import elastix_pipeline as ep

START_ALONE = {"stages": ["initial"], "fallback": None, "check.enabled": False}
SHIFT = np.array([[1, 0, 9], [0, 1, 0], [0, 0, 1]])
PAIR = ("a.npy", "b.npy")


@pytest.fixture
def found(section):
    np.save("a.npy", section)
    np.save("b.npy", np.roll(section, 9, 1))
    np.savetxt("shift.txt", SHIFT)
    return ep.register(*PAIR, initial=SHIFT, overrides=START_ALONE)


def run(pairs, **options):
    return ep.run("rigid", data=pairs, out="out", overrides=START_ALONE, jobs=1, report=False, **options)


def tints(shown):
    """For each overlay: how far it is from grey, which it is where the two images agree."""
    found = re.findall(r'base64,(.*?)"', shown._repr_html_())
    pictures = [np.asarray(Image.open(io.BytesIO(base64.b64decode(text))), float) for text in found]
    return [np.abs(picture[..., 0] - picture[..., 2]).mean() for picture in pictures]


def test_a_run_of_listed_pairs_serves_like_any_other(found, cli, section):
    row = {"source": Path("a.npy"), "Target": "b.npy", "initial": "shift.txt", "source_mask": np.nan}
    pairs = [row | {"id": 7.0}, row | {"id": "-1, <b>"}]
    done = run(pairs)
    assert [(case["id"], case["status"]) for case in done.cases] == [("7", "ok"), ("-1, <b>", "ok")]
    assert run(pairs).cases == done.cases and len(run(pairs[::-1], only=[7]).cases) == 2
    assert ep.load("out", "7").map_points([[40, 60]]).tolist() == [[49, 60]]
    cli("run", "out/spec.yaml", "--out", "out", "--no-report")
    cli("apply", "out", "--id", "7", "--image", "b.npy", "--to", "source", "--out", "back.mha")
    assert voxels_of("back.mha")[:, :150] == pytest.approx(section[:, :150], abs=1e-4)
    assert not list(Path("out").glob("*_on_*"))
    decided = ep.decide("out", reject=np.array(["7", "-1, <b>"]))
    assert decided.summary["rejected"] == 2 and max(tints(decided)) < 2
    assert "-1, &lt;b&gt;" in decided._repr_html_()

    many = replace(done, cases=done.cases * 3000, summary=done.summary | {"pairs": 6000})
    assert len(many._repr_html_()) < 10_000 and len(repr(many)) < 300
    Path("a.npy").unlink()
    for shown in (decided, ep.load("out", "7")):
        assert "the file is missing" in shown._repr_html_()


@pytest.mark.slow
def test_a_dataframe_is_a_manifest(found):
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame({"id": [1, 2], "source": "a.npy", "target": "b.npy", "initial": "shift.txt"})
    table["points"] = pandas.array([None, None], dtype="string")
    assert [case["id"] for case in run(table.set_index("id")).cases] == ["1", "2"]
    assert ep.load("out", "2").matrix[0, 3] == 9


def test_a_registration_shows_itself_before_and_after(found):
    for shown in (found, found.inverse(), pickle.loads(pickle.dumps(found))):
        before, after = tints(shown)
        assert before > 10 and after < 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: ep.register({}, "b.npy"), "the source: it is a dict. Give a path"),
        (lambda _: ep.register("a.npy", None), "the target: it is None"),
        (lambda _: ep.register(*PAIR, target_mask=["m.npy"]), "the target_mask: it is a list"),
        (lambda _: ep.register(*PAIR, spec=3), "spec is an int"),
        (lambda _: ep.register(*PAIR, overrides="seed=1"), "overrides is a str ('seed=1'). Give a dict."),
        (lambda _: ep.register(*PAIR, initial=object()), "initial is an object"),
        (lambda _: ep.register(*PAIR, landmarks=np.ones((3, 2))), "landmarks has 3 items"),
        (lambda found: found.map_points("points.csv"), "points is a str"),
        (lambda found: found.resample("a.npy", labels="no"), "labels is a str ('no'). Give True or False."),
        (lambda found: found.resample("a.npy", to="fixed"), "to is 'fixed'. Give 'source' or 'target'."),
        (lambda found: found.export(None), "folder is None"),
        (lambda found: ep.chain(found, "out"), "links is a str ('out'). Give a Registration."),
        (lambda found: ep.load(found), "folder is a Registration"),
        (lambda _: ep.decide("out", accept=3), "accept is an int"),
        (lambda _: ep.template(["a.npy"], out="out"), "folder is a list"),
        (lambda _: ep.stack(".", out="out", jobs="2"), "jobs is a str ('2'). Give a whole number."),
        (lambda _: run({"source": ["a.npy"]}), "data is a dict"),
        (lambda _: run(PAIR), "data: row 0 is a str. Give each pair as (source, target)"),
        (lambda _: run([PAIR, (np.eye(3), "b.npy")]), "the 'source' of row 1 is a ndarray"),
        (lambda _: run([PAIR, ("a.npy", np.nan)]), "data: row 1 has no 'target'"),
        (lambda _: run([{"fixed": "a.npy", "moving": "b.npy"}]), "no column 'source', only: fixed, moving"),
        (lambda _: run([]), "data: it lists no pairs"),
        (lambda _: run(None), "Pass `data` with a manifest"),
        (lambda _: run("a.npy", limit=1, only="a"), "`limit` and `only` both choose"),
        (lambda _: ep.register(*PAIR, overrides={"sed": 1}), "with overrides: unknown key"),
        (lambda _: ep.template(".", out="out", rounds=-1), "rounds: "),
    ],
)
def test_a_mistake_is_named_in_the_terms_of_python(found, call, message):
    with pytest.raises(ep.InputError, match=re.escape(message)) as raised:
        call(found)
    assert "--" not in str(raised.value) and not Path("out").exists()


def test_warnings_name_arguments_and_the_command_line_keeps_its_flags(found, caplog, cli):
    found.resample("b.npy", to="target")
    assert 'give to="source".' in caplog.text
    nib.save(nib.Nifti1Image(np.ones((4, 4, 4, 2)), np.eye(4)), "series.nii")
    assert 'overrides={"dataset.frame": N}' in run([("series.nii", "series.nii")]).cases[0]["message"]
    assert "--set dataset.frame=N" in cli("run", "out/spec.yaml", "--out", "out", "--no-report", status=1)
    assert "Pass --data with" in cli("run", "rigid", status=2)
