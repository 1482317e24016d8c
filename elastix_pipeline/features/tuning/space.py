"""The settings that a sweep may try, and the order in which it tries them."""

import importlib.util
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from elastix_pipeline.core.spec import Spec
from elastix_pipeline.errors import InputError

Settings = dict[str, Any]
"""By dotted key, as `--set` takes them."""
Builder = Callable[[Settings], Spec]


@dataclass(frozen=True)
class Span:
    """Any number between two; whole numbers if both ends are, and on a log scale if they are 10× apart."""

    low: float
    high: float
    whole: bool


Space = Mapping[str, list[Any] | Span]


def check_space(build: Builder, space: Space, trials: int | None) -> None:
    """Refuse keys that no trial could use, before any work."""
    if any(key.split(".")[0] == "dataset" for key in space):
        raise InputError(
            "--vary: trials must share their data. Compare dataset settings with 'run' and 'compare'."
        )
    if not trials and any(isinstance(values, Span) for values in space.values()):
        raise InputError("a range low..high needs --trials N. For a grid, list the values: KEY=a,b,c.")
    if trials and not importlib.util.find_spec("optuna"):
        raise InputError("--trials needs the 'optuna' extra. Add it with: pip install optuna")
    problems = []
    for settings in itertools.islice(grid(space), 50):
        try:
            build(settings)
            return
        except InputError as error:
            problems.append(error)
    raise problems[0]


def grid(space: Space) -> Iterator[Settings]:
    """Every combination. A range gives its two ends."""
    options = [
        [int(end) if end.is_integer() else end for end in (v.low, v.high)] if isinstance(v, Span) else v
        for v in space.values()
    ]
    return (dict(zip(space, values, strict=True)) for values in itertools.product(*options))


def optimise(cost: Callable[[Settings], float], space: Space, trials: int, seed: int) -> None:
    import optuna

    def pick(trial: optuna.Trial, key: str, values: list[Any] | Span) -> Any:
        if isinstance(values, list):
            return values[trial.suggest_categorical(key, range(len(values)))]
        wide = 0 < 10 * values.low <= values.high
        if values.whole:
            return trial.suggest_int(key, int(values.low), int(values.high), log=wide)
        return trial.suggest_float(key, values.low, values.high, log=wide)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, n_startup_trials=6))
    study.optimize(lambda trial: cost({key: pick(trial, key, space[key]) for key in space}), trials)
