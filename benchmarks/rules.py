"""Fitting the check's doubt to a table of measures, and judging it on rows that the fit has not seen."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy

from elastix_pipeline.core.methods.quality.check import failed_checks
from elastix_pipeline.core.methods.quality.doubt import POWER, SCALES, doubt, grounds
from elastix_pipeline.core.spec import load_spec
from elastix_pipeline.geometry import Array

STORED = Path(__file__).with_name("verdicts.csv")
FALSE_ALARMS = 0.1
_NAMES = ("kind", "spec", "family", "change", "truth")


@dataclass(frozen=True)
class Table:
    rows: list[dict[str, str]]
    measures: list[dict[str, float]]

    @classmethod
    def read(cls, path: Path) -> "Table":
        with path.open(newline="") as file:
            rows = list(csv.DictReader(file))
        measures = [
            {name: float(cell) for name, cell in row.items() if cell and name not in _NAMES} for row in rows
        ]
        return cls(rows, measures)

    def names(self, column: str) -> Array:
        return np.array([row[column] for row in self.rows])

    @property
    def wrong(self) -> Array:
        return self.names("truth") == "wrong"

    def bundled(self) -> Array:
        """Return which rows the bundled specs call suspect."""
        return self._over_a_limit({}) | np.array([doubt(each) > 1 for each in self.measures])

    def fitted_scales(self) -> dict[str, float]:
        weights = _fit(self._terms(), self.wrong, self._over_a_limit({}))
        return dict(zip(SCALES, weights ** (-1 / POWER), strict=True))

    def left_out(self, column: str, *, without: str = "", limits: dict | None = None) -> Array:
        """Return each row's doubt, fitted to the rows with another name in that column.

        A row that exceeds one of the other limits gets a doubt of over 1, as it is suspect too.
        """
        terms = self._terms(without)
        over = self._over_a_limit(limits or {})
        groups = self.names(column)
        doubts = np.zeros(len(groups))
        for group in set(groups):
            seen = groups != group
            weights = _fit(terms[seen], self.wrong[seen], over[seen])
            doubts[~seen] = (terms[~seen] @ weights) ** (1 / POWER)
        return np.where(over & (doubts <= 1), 1 + doubts / 1000, doubts)

    def _terms(self, without: str = "") -> Array:
        by_row = [grounds(each) for each in self.measures]
        return np.array([[row[name] for name in SCALES if name != without] for row in by_row]) ** POWER

    def _over_a_limit(self, changes: dict) -> Array:
        specs = self.names("spec")
        update = {"max_doubt": None} | changes
        limits = {spec: load_spec(spec).check.model_copy(update=update) for spec in set(specs.tolist())}
        both = zip(self.measures, specs, strict=True)
        return np.array([bool(failed_checks(measures, limits[spec])) for measures, spec in both])


def _fit(terms: Array, wrong: Array, over_a_limit: Array) -> Array:
    """Return the terms' weights, by a logistic regression on the logarithm of their sum.

    They are scaled so that a sum over 1, together with the other limits, gives the wanted false alarms.
    """
    typical = np.quantile(terms, 0.95, axis=0) + 1e-6
    balance = np.where(wrong, 1 / wrong.sum(), 1 / np.sum(~wrong))

    def loss(parameters: Array) -> float:
        slope, *log_weights = parameters
        odds = slope * np.log(terms / typical @ np.exp(log_weights) + 1e-9)
        return balance @ (np.logaddexp(0, odds) - wrong * odds)

    start = np.r_[1, np.zeros(terms.shape[1])]
    best = scipy.optimize.minimize(loss, start, method="L-BFGS-B", bounds=[(-15, 15)] * len(start))
    weights = np.exp(best.x[1:]) / typical
    sums = np.where(over_a_limit, np.inf, terms @ weights)
    threshold = np.quantile(sums[~wrong], 1 - FALSE_ALARMS, method="lower")
    return weights / min(threshold, (terms @ weights)[~wrong].max())
