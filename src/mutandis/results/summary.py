"""A fit as text for a report."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from mutandis.results.fit import Fit

# Correlations of at least this size are listed, but no more than so many.
STRONG, MOST_LISTED = 0.7, 20
# With fewer degrees of freedom, an error that is scaled by the scatter is itself uncertain by more than 30%.
FEW = 6
# A chi-square contradicts the stated errors if chance would take it so far out less often than this.
UNLIKELY = 1e-3
# A Jacobian with errors above this share is worth a warning.
INACCURATE = 0.1
# Errors under a robust loss are worth a warning if they are off by this factor. Chance alone seldom does that.
MISSTATED = 1.5
WIDTH = 100


def summarise(fit: Fit, value: float, converged: bool, message: str) -> str:
    """The text of `Result.summary`."""
    columns = fit.layout.columns(fit.point[None])
    names = list(columns)
    sections = [
        _table(fit, names, [column[0] for column in columns.values()]),
        list(_statistics(fit, value)),
        _correlations(fit, names),
        [
            textwrap.fill(f"Warning: {doubt}.", WIDTH, subsequent_indent="  ", break_on_hyphens=False)
            for doubt in _doubts(fit, names, value, converged, message)
        ],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _table(fit: Fit, names: list[str], values: list[Any]) -> list[str]:
    conditions = fit.layout.conditions
    exists = np.ones(len(names), bool) if conditions is None else conditions.active(fit.point)
    rows = [("parameter", "value", "standard error", "")]
    for i in np.flatnonzero(exists):
        bound = {-1: "at its lower bound", 0: "", 1: "at its upper bound"}[int(fit.sides[i])]
        rows.append((names[i], _value(values[i], fit.errors[i]), _error(fit, fit.errors[i]), bound))
    first, second, third = (max(len(row[column]) for row in rows) for column in range(3))
    return [
        f"{name:<{first}}  {value:>{second}}  {error:>{third}}  {note}".rstrip() for name, value, error, note in rows
    ]


def _value(value: Any, error: float) -> str:
    """A real number to the last digit of its error."""
    if not isinstance(value, float):
        return str(getattr(value, "__name__", value))
    if not value or not 0 < error < math.inf:
        return f"{value:.10g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 3
    return _rounded(value, min(max(digits, 1), 15))


def _error(fit: Fit, error: float) -> str:
    if math.isnan(error):
        return "not measured" if fit.freedom is None else "held"
    if math.isinf(error):
        return "undetermined"
    return _rounded(error, 3) if error else "0"


def _rounded(number: float, digits: int) -> str:
    return f"{number:#.{digits}g}".replace(".e", "e").removesuffix(".")


def _statistics(fit: Fit, value: float) -> Iterator[str]:
    omitted = f" ({fit.omitted} more omitted as NaN)" if fit.omitted else ""
    yield f"residuals: {fit.count}{omitted}"
    if fit.loss != "linear":
        yield f"loss: {fit.loss} with f_scale {fit.f_scale:g}, whose sum stands for the chi-square"
    yield f"chi-square: {value:.4g}"
    if fit.freedom is not None:
        yield f"degrees of freedom: {fit.freedom}"
        if fit.freedom > 0:
            yield f"reduced chi-square: {value / fit.freedom:.4g}"
        basis = "sigma as it was given" if fit.absolute_sigma else "the scatter of the residuals"
        yield f"The standard errors follow from {basis}."


def _correlations(fit: Fit, names: list[str]) -> list[str]:
    known = np.flatnonzero((fit.errors > 0) & (fit.errors < np.inf))
    units = fit.factor[:, known] / fit.errors[known]
    matrix = np.triu(units.T.dot(units), 1)
    rows, columns = np.nonzero(np.abs(matrix) >= STRONG)
    strongest = np.argsort(-np.abs(matrix[rows, columns]), kind="stable")[:MOST_LISTED]
    pairs = {f"{names[known[rows[k]]]}, {names[known[columns[k]]]}": matrix[rows[k], columns[k]] for k in strongest}
    if not pairs:
        return []
    width = max(map(len, pairs))
    lines = [f"  {pair:<{width}}  {size:+.{3 if abs(size) < 0.999 else 5}f}" for pair, size in pairs.items()]
    more = [f"  and {len(rows) - len(pairs)} more"] if len(rows) > len(pairs) else []
    return ["strong correlations:", *lines, *more]


def _doubts(fit: Fit, names: list[str], value: float, converged: bool, message: str) -> Iterator[str]:
    """Each reason not to trust the standard errors."""

    def listed(chosen: Any) -> str:
        return ", ".join(names[i] for i in np.flatnonzero(chosen))

    if not converged:
        yield f"the fit has not converged, so its values and errors cannot be trusted ({message})"
    if fit.freedom is None:
        yield "the standard errors have not been measured at this point"
        return
    if fit.freedom <= 0 and not fit.absolute_sigma:
        yield "no degrees of freedom are left to show the scatter; fit more data, or give an absolute sigma"
        return
    if np.isinf(fit.errors).any():
        yield (
            f"the data do not determine {listed(np.isinf(fit.errors))}; if that is for lack of digits in the function, "
            "the other errors may be too small"
        )
    if fit.sides.any():
        yield (
            f"a bound is active for {listed(fit.sides)}; the errors take no account of bounds, so they cannot be "
            "trusted as confidence intervals"
        )
    if fit.at_a_constraint:
        yield "an inequality constraint is active; the errors take no account of it, so they cannot be trusted"
    if fit.inaccuracy > INACCURATE:
        yield f"the function is too coarse for exact slopes, so the errors may be off by {fit.inaccuracy:.0%}"
    yield from _misstatement(fit)
    if not fit.absolute_sigma and fit.freedom < FEW:
        yield "so few degrees of freedom leave the scatter uncertain, and the errors with it"
    if fit.absolute_sigma and fit.freedom > 0 and fit.loss == "linear":
        yield from _contradiction(value, fit.freedom)


def _contradiction(chi_square: float, freedom: int) -> Iterator[str]:
    from scipy.special import chdtrc

    above = float(chdtrc(freedom, chi_square))
    if above < UNLIKELY:
        yield "the model does not fit the data within sigma, so the errors cannot be trusted"
    elif above > 1 - UNLIKELY:
        yield "the chi-square is too small for sigma: the errors are probably too large"


def _misstatement(fit: Fit) -> Iterator[str]:
    """What a robust loss has done to the errors."""
    if 1 / MISSTATED <= fit.understatement <= MISSTATED:
        return
    causes = "f_scale is below the scatter of the residuals"
    if fit.absolute_sigma:
        causes += ", or sigma does not match that scatter"
    elif fit.understatement < 1:
        causes += ", or outliers lie far out"
    size = "small" if fit.understatement > 1 else "large"
    yield f"under this loss the errors are probably too {size}, as happens if {causes}"
