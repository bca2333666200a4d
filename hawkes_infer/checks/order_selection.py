"""Choose the orders of a CARMA kernel."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from scipy import special

from hawkes_infer.checks.comparison import compare
from hawkes_infer.data.sequences import Data
from hawkes_infer.estimators.mle.estimator import MaximumLikelihood
from hawkes_infer.model.hawkes import Hawkes, as_model, title_of
from hawkes_infer.model.kernels.carma.kernel import CARMA
from hawkes_infer.model.marks.base import Marks
from hawkes_infer.optimise.likelihood_problem import MAX_ITERATIONS
from hawkes_infer.results.fit import Fit
from hawkes_infer.support.arrays import one_of, probability, whole_number

Order = tuple[int, int]
_LARGEST_P = 20


@dataclass(frozen=True, repr=False, eq=False)
class OrderSelection:
    """What `select_order` returns.

    Attributes
    ----------
    order
        The chosen (p, q).
    path
        The likelihood-ratio tests, in the order made.
    table
        Every order, as `compare` ranks them.
    fits
        Every fit, by its (p, q).
    """

    order: Order
    path: pd.DataFrame
    table: pd.DataFrame
    fits: dict[Order, Fit]

    @property
    def best(self) -> Fit:
        return self.fits[self.order]

    def __repr__(self) -> str:
        path = self.path.to_string(index=False, float_format="{:.4g}".format)
        table = self.table.to_string(float_format="{:.3f}".format)
        return f"Chosen: {title_of(self.best.model)}\n\n{path}\n\n{table}"


def select_order(
    events: Data,
    max_p: int = 3,
    *,
    level: float = 0.05,
    by: str = "aic",
    baseline: Any = None,
    marks: Marks | None = None,
) -> OrderSelection:
    """Fit every CARMA(p, q) with p ≤ `max_p`, and choose among them.

    From CARMA(1, 0), move to the nearest larger model that a likelihood-ratio test prefers at
    `level`, until none is. Then compare that model, `by` "aic" or "bic", with those that neither
    contain it nor are contained in it.

    This follows section 5.1 of Mercuri, Perchiazzo and Rroji, except that one failed test does
    not end the path: CARMA(2, 0) rises from 0, so it gains nothing on data whose kernel falls,
    however much CARMA(2, 1) would. The smaller model lies on the larger one's boundary, so the
    χ² p-values are approximate.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> hi.select_order(hi.datasets.central_italy(min_mark=3.0), max_p=2).order
    (2, 1)
    """
    one_of(by, "by", ("aic", "bic"))
    level, max_p = probability(level, "level"), whole_number(max_p, "max_p")
    if max_p > _LARGEST_P:
        raise ValueError(
            f"max_p = {max_p:,} asks for {max_p * (max_p + 1) // 2:,} fits; lower it to at most "
            f"{_LARGEST_P}, or fit Flexible for a kernel of any shape"
        )
    model = as_model(Hawkes(CARMA(1, 0), baseline, marks), events)
    estimator = MaximumLikelihood(model, events, False, MAX_ITERATIONS)
    fits = {(p, q): estimator.fit(CARMA(p, q)) for p in range(1, max_p + 1) for q in range(p)}

    tests, current = [], (1, 0)
    for larger in fits:  # sorted, so each is the nearest untested one
        if larger == current or not _contains(larger, current):
            continue
        null, alternative = fits[current], fits[larger]
        statistic = max(2 * (alternative.llf - null.llf), 0.0)
        degrees = len(alternative.params) - len(null.params)
        p_value = float(special.chdtrc(degrees, statistic))
        titles = title_of(null.model), title_of(alternative.model)
        tests.append((*titles, statistic, degrees, p_value, p_value < level))
        if p_value < level:
            current = larger

    rivals = [o for o in fits if _contains(o, current) == _contains(current, o)]
    columns = ["null", "alternative", "statistic", "df", "p_value", "rejected"]
    order = min(rivals, key=lambda rival: getattr(fits[rival], by))
    path = pd.DataFrame(tests, columns=columns)
    return OrderSelection(order, path, compare(fits.values(), by=by), fits)


def _contains(larger: Order, smaller: Order) -> bool:
    return larger[0] >= smaller[0] and larger[1] >= smaller[1]
