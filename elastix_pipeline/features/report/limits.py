"""The check's limits in words, as `quality/check.py` applies them."""

from elastix_pipeline.core.methods.quality.check import CHANCE_EVIDENCE
from elastix_pipeline.core.spec import Spec


def limits_of(spec: Spec) -> dict[str, str]:
    """By measure: when it makes a pair suspect."""
    check, limits = spec.check, {}
    if check.max_doubt:
        limits["doubt"] = f"over {check.max_doubt:g}"
    if check.measures_evidence:
        limits["evidence"] = f"under {check.min_evidence:g}"
    if check.round_trip != "never":
        if check.measures_evidence and check.min_evidence > CHANCE_EVIDENCE:
            limits["evidence"] += f" (under 1, if the round_trip_share is under {check.sure_round_trip:g})"
        limits["round_trip_share"] = (
            f"over {check.max_round_trip:g}, unless the backward result has under half the evidence"
        )
    limits["similarity"] = f"under {check.min_similarity:g}"
    limits["overlap"] = f"under {check.min_overlap:g}"
    limits["drift"] = f"over {check.max_drift:g}"
    if check.max_misfit:
        limits["misfit"] = f"over {check.max_misfit:g} while the similarity is over {check.alike:g}"
    if check.max_stray is not None:
        limits["stray"] = f"over {check.max_stray:g}"
    limits["stretch"] = f"over {check.max_stretch:g}"
    limits["folded"] = f"over {check.max_folded:g}"
    return limits if check.enabled else {}
