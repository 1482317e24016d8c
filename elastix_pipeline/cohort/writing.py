"""After the registrations: the images, transforms and tables that a run adds to its scores."""

from dataclasses import replace
from pathlib import Path

from ..formats.files import safe_name
from ..results import PairResult, RunResult
from ..spec import Spec
from ..storage.records import log_of
from . import joined
from .products import FRAME, PLANES, make_all, wanted
from .session import Session


def with_products(run: RunResult, session: Session, *, report: bool) -> RunResult:
    spec, dataset, store = session.spec, session.dataset, session.folder.store
    series = dataset.format == "series"
    kinds = [FRAME if series and kind == "warped" else kind for kind in wanted(spec, dataset)]
    kinds += [PLANES] * bool(report and dataset.reference)
    made, faults = make_all(kinds, spec, dataset, run.pairs, store, session.workers)
    entries = [(product.kind, product.entry) for product in made]
    if frames := [product for product in made if product.kind == FRAME]:
        entries.append(("warped", joined.steadied(frames, dataset, store)))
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
        means=joined.mean_views([product for product in made if product.kind == PLANES], dataset),
        motion=joined.motion(run.pairs, dataset, store) if series else [],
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
