"""One score of how much a result is to be doubted, from four measures. Each can only raise it."""

import math

from .fit import Measures

# Fitted as `python -m benchmarks.verdicts` does, but to other draws than those of its stored table.
SCALES = {"runner_up": 6.2, "shared_noise": 0.12, "evidence": 0.98, "scaling": 0.074}
"""Each ground for doubt that reaches its scale gives a doubt of 1 by itself."""
POWER = 4
"""The doubt is this norm of the scaled grounds: the largest leads, and several moderate ones add up."""

_MIN_EVIDENCE = 0.1
"""This stands in for less evidence, so that the doubt stays finite."""
_MAX_SCALING = 1.5
"""A larger change of size counts as this one, so that clear evidence makes up for any magnification."""
_NAMED_SHARE = 0.2
"""A message names each ground that makes up this share of the doubt."""


def grounds(measures: Measures) -> Measures:
    """Return the four grounds for doubt, each by the name of its measure. More is worse."""
    evidence = max(measures["evidence"], _MIN_EVIDENCE)
    return {
        "runner_up": measures["runner_up"],
        "shared_noise": measures["shared_noise"],
        "evidence": 1 / evidence,
        "scaling": math.log(min(measures["scaling"], _MAX_SCALING)) / evidence,
    }


def doubt(measures: Measures) -> float:
    """Return the score, which is over 1 for about one good result in eight."""
    return float(sum(_terms(measures).values()) ** (1 / POWER))


def reasons(measures: Measures) -> dict[str, str]:
    """Return what raised the doubt most, in words, by the name of the measure."""
    evidence = f"evidence {measures['evidence']:.1f}"
    words = {
        "runner_up": "part or all of the subject fits another place too "
        f"(runner-up {measures['runner_up']:.1f})",
        "shared_noise": "the result aligns a pattern that may belong to the camera "
        f"(shared noise {measures['shared_noise']:.2f})",
        "evidence": f"the edges agree little better than by chance ({evidence})",
        "scaling": f"the size changes by {measures['scaling']:.2f} times, on weak grounds ({evidence})",
    }
    terms = _terms(measures)
    total = sum(terms.values())
    return {name: words[name] for name, term in terms.items() if term >= _NAMED_SHARE * total}


def _terms(measures: Measures) -> Measures:
    return {name: (value / SCALES[name]) ** POWER for name, value in grounds(measures).items()}
