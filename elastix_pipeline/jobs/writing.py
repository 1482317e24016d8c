"""After the registrations: the images, transforms and tables that a run adds to its scores."""

from dataclasses import replace
from pathlib import Path

from elastix_pipeline.io.files import safe_name
from elastix_pipeline.results import PairResult, RunResult
from elastix_pipeline.runner.outputs import FRAME, PLANES, make_all, wanted
from elastix_pipeline.runner.session import Session
from elastix_pipeline.runner.storage.records import log_of
from elastix_pipeline.spec import Spec

from . import series


def with_outputs(run: RunResult, session: Session, *, report: bool) -> RunResult:
    spec, dataset, store = session.spec, session.dataset, session.folder.store
    is_series = dataset.format == "series"
    kinds = [FRAME if is_series and kind == "warped" else kind for kind in wanted(spec, dataset)]
    kinds += [PLANES] * bool(report and dataset.reference)
    made, faults = make_all(kinds, spec, dataset, run.pairs, store, session.workers)
    entries = [(output.kind, output.entry) for output in made]
    if frames := [output for output in made if output.kind == FRAME]:
        entries.append(("warped", series.motion_corrected(frames, dataset, store)))
    files: dict[str, Path] = {}
    for kind, entry in entries:
        if kind not in (FRAME, PLANES):
            files |= {f"{kind}/{name}": path for name, path in (store.files(entry) or {}).items()}
    store.keep_only("products", [entry for _, entry in entries])
    pairs = [
        pair.remarked(f"not written: {faults[pair.id]}") if pair.id in faults else pair for pair in run.pairs
    ]
    logs = {pair.id: log_of(store, pair) for pair in pairs if pair.status == "failed"}
    files |= {_log_name(name): path for name, path in logs.items() if path.is_file()}
    pairs = [_led_to_its_log(pair, spec, files) if pair.id in logs else pair for pair in pairs]
    unwritten = [f"{name}: not written: {fault}" for name, fault in faults.items()]
    return replace(
        run,
        pairs=pairs,
        summary=replace(run.summary, unwritten=unwritten),
        files=files,
        means=series.mean_planes([output for output in made if output.kind == PLANES], dataset),
        motion=series.motion(run.pairs, dataset, store) if is_series else [],
    )


def _log_name(name: str) -> str:
    return f"logs/{safe_name(name)}.log"


def _led_to_its_log(failed: PairResult, spec: Spec, files: dict[str, Path]) -> PairResult:
    if _log_name(failed.id) in files:
        remark = f"elastix's log is {_log_name(failed.id)}"
    elif not (failed.source and spec.uses_elastix):
        return failed
    elif "replay" in (spec.write or ()):
        remark = f"elastix's logs are in replay/{safe_name(failed.id)}"
    else:
        remark = "--write replay keeps elastix's logs"
    return replace(failed, message=f"{failed.message} ({remark})")
