"""From the measured Jacobian to what the result of a fit says."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.core.answer import Answer
from mutandis.core.fit.chart import Chart
from mutandis.core.fit.residuals import FIT_OPTIONS, Residuals
from mutandis.core.fit.uncertainty import Uncertainty
from mutandis.results.fit import Fit
from mutandis.results.result import Result

# A parameter is at a bound if it is nearer than the first share of its standard error, or the second of its scale.
OF_THE_ERROR, OF_THE_SCALE = 1e-3, 1e-9


def with_statistics(
    result: Result,
    answer: Answer,
    best: Batch | None,
    form: Residuals,
    uncertainty: Uncertainty,
    arguments: Mapping[str, Any],
    is_barred: bool,
) -> Result:
    """`result` with its residuals and their statistics. `is_barred` says that a costly constraint is active."""
    options = FIT_OPTIONS | dict(arguments)
    chart = uncertainty.chart
    variables = chart.variables
    findings = uncertainty.findings(answer.x)
    flat = None if best is None else uncertainty.residuals(answer, best)
    errors = np.zeros(variables.size)
    errors[variables.free] = np.nan
    factor = np.empty((0, variables.size))
    freedom = None
    understatement = 1.0
    if findings is not None and not findings["unknown"].all():
        freedom = form.count - len(findings["steps"])
        scatter = 1.0 if options["absolute_sigma"] else _scatter(answer.value, freedom)
        errors[variables.free] = _standard_errors(findings, scatter)
        factor = np.zeros((len(findings["steps"]), variables.size))
        factor[:, variables.free] = findings["steps"] * (scatter if scatter < math.inf else 0.0)
        if flat is not None and freedom > 0 and scatter > 0:
            understatement = form.loss.understatement(form.whitened(flat), scatter, freedom)
    sides = np.zeros(variables.size)
    sides[variables.free] = _sides(chart, answer.x, errors[variables.free])
    fit = Fit(
        layout=variables.layout,
        point=variables.embed(answer.x),
        errors=errors,
        factor=factor,
        sides=sides,
        count=form.count,
        omitted=int(np.count_nonzero(form.gaps)) if form.count else 0,
        freedom=freedom,
        loss=str(getattr(options["loss"], "__name__", options["loss"])),
        f_scale=options["f_scale"],
        absolute_sigma=options["absolute_sigma"],
        inaccuracy=0.0 if findings is None else findings["error"],
        at_a_constraint=is_barred or (findings is not None and findings["at_a_constraint"]),
        understatement=understatement,
    )
    is_unsaid = form.suspicion and form.suspicion not in result.message
    return dataclasses.replace(
        result,
        message=f"{result.message}; {form.suspicion}" if is_unsaid else result.message,
        residuals=None if flat is None else form.present(flat),
        stderr=variables.layout.present_errors(errors.copy(), fit.point),
        _fit=fit,
    )


def _scatter(sum_of_squares: float, freedom: int) -> float:
    """The standard deviation of a residual."""
    return math.sqrt(max(sum_of_squares, 0.0) / freedom) if freedom > 0 else math.inf


def _standard_errors(findings: Mapping[str, Any], scatter: float) -> Array:
    """The root of the diagonal of scatter²·(JᵀJ)⁻¹."""
    errors = np.linalg.norm(findings["steps"], axis=0)
    errors[errors > 0] *= scatter
    return np.where(findings["undetermined"], np.inf, np.where(findings["unknown"], np.nan, errors))


def _sides(chart: Chart, x: Array, errors: Array) -> Array:
    """-1 for each continuous parameter at its lower bound, and 1 at its upper bound."""
    p = chart.parameters(x)
    spread = np.minimum(np.where(errors < np.inf, errors, 0.0), chart.upper - chart.lower)
    margin = np.maximum(OF_THE_ERROR * spread, OF_THE_SCALE * chart.scales(p))
    sides = np.where(p - chart.lower <= margin, -1.0, np.where(chart.upper - p <= margin, 1.0, 0.0))
    return np.where(chart.held(x), 0.0, sides)
