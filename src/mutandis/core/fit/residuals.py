"""The way from what a fit's function returns to the numbers whose sum of squares is its value.

1. The residuals become flat reals: gaps in the data are left out, and a complex number gives both its parts.
2. They are whitened by `sigma`.
3. Each becomes the signed root of its loss. Only these reach the strategy.
"""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.checks import choice, flag, number
from mutandis.common.outcomes import as_numbers, describe
from mutandis.common.outputs import Form, one_for_each
from mutandis.common.stored import keys
from mutandis.core.fit.loss import LOSSES, Loss
from mutandis.core.fit.sigma import Sigma

logger = logging.getLogger("mutandis")

# The arguments that only a fit has, with their defaults.
FIT_OPTIONS: dict[str, Any] = {
    "sigma": None,
    "absolute_sigma": False,
    "loss": "linear",
    "f_scale": 1.0,
    "nan_policy": None,
}
# If no evaluation has been whole, and the same residuals were NaN in so many and so many more for each variable, the
# data are taken to be at fault. Fewer would give up on a start from which the model's own NaNs can be left behind.
SAME_NANS, MORE_FOR_EACH = 30, 4
# A message lists at most so many residuals.
MOST_NAMED = 10


def read_fit_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `FIT_OPTIONS` that `given` changes, checked, in a form that a checkpoint can hold."""
    options = FIT_OPTIONS | {name: value for name, value in given.items() if value is not None}
    options["absolute_sigma"] = flag("absolute_sigma", options["absolute_sigma"])
    options["f_scale"] = number("f_scale", options["f_scale"], above=0)
    if not callable(options["loss"]):
        choice("loss", options["loss"], LOSSES)
    if options["nan_policy"] is not None:
        choice("nan_policy", options["nan_policy"], ("raise", "omit"))
    sigma = options.pop("sigma")
    changed = {name: value for name, value in options.items() if value != FIT_OPTIONS[name]}
    return changed if sigma is None else changed | {"sigma": Sigma(sigma, options["nan_policy"] == "omit").numbers}


@dataclass(frozen=True)
class Residuals(Form):
    """The form of a fit's evaluations. The first that succeeds decides the shape, the gaps and the kind of number."""

    is_complex: bool = False
    gaps: Mask = field(default_factory=lambda: np.empty(0, bool))
    """The residuals that are left out, flat. While no evaluation has succeeded: those that have always been NaN."""
    same_nans: int = 0
    """In how many evaluations just those were NaN, while none had succeeded."""
    sigma: Sigma | None = None
    loss: Loss = field(default_factory=Loss)
    nan_policy: str | None = None

    stored = keys("shape", "is_complex", "gaps", "same_nans")

    @classmethod
    def stated_by(cls, arguments: Mapping[str, Any]) -> "Residuals":
        """The form before any evaluation, from checked arguments."""
        options = FIT_OPTIONS | dict(arguments)
        sigma, loss, policy = options["sigma"], options["loss"], options["nan_policy"]
        return cls(
            sigma=None if sigma is None else Sigma(sigma, policy == "omit"),
            loss=Loss(loss if callable(loss) else LOSSES[loss], options["f_scale"]),
            nan_policy=policy,
        )

    @property
    def count(self) -> int:
        """How many real numbers of an evaluation count; 0 while that is not known."""
        if self.shape is None:
            return 0
        return (self.size - int(np.count_nonzero(self.gaps))) * (2 if self.is_complex else 1)

    @property
    def suspicion(self) -> str:
        """What to tell the user if some residuals have been NaN in every evaluation; else empty."""
        if self.shape is not None or not self.same_nans:
            return ""
        return (
            f'{_named(self.gaps)} NaN in every evaluation so far; if the data have a gap there, pass nan_policy="omit"'
        )

    def is_hopeless(self, n: int) -> bool:
        """Whether the same NaNs have come back so often that no point in `n` variables will do better."""
        return self.shape is None and self.same_nans >= SAME_NANS + MORE_FOR_EACH * n

    def read(self, given: Any, point: Array) -> tuple[Array | None, "Residuals"]:
        """A copy of the residuals, or None if they failed and teach nothing; and the form that is known after them."""
        output = _real_or_complex(given, point)
        if self.shape is None:
            return self._read_first(output, point)
        is_number = np.isfinite(output).ravel()
        if output.size != self.size:
            if not is_number.all():
                return None, self
            raise ValueError(
                f"the evaluation at {describe(point)} gave {output.size} residuals, but earlier ones gave {self.size}; "
                "return the same number every time, or NaN if the evaluation failed"
            )
        if not (is_number | self.gaps).all():
            return None, self
        if (is_number & self.gaps).any() and (filled := is_number & self.gaps & ~self._unweighted(self.shape)).any():
            raise ValueError(
                f'{_named(filled)} NaN in the first evaluation, which nan_policy="omit" took for a gap in the data, '
                f"but not at {describe(point)}; start where the model gives a number for every datum"
            )
        if np.iscomplexobj(output) and not self.is_complex:
            if output.imag.ravel()[~self.gaps].any():
                raise TypeError(
                    f"the residuals at {describe(point)} are complex, but earlier ones were real numbers; return a "
                    "complex array every time, or NaN if the evaluation failed"
                )
            return output.real.copy(), self
        return output.astype(complex) if self.is_complex else output, self

    def read_all(self, given: Any, points: Array) -> tuple[Array, Array, "Residuals"]:
        """The values of a batch, its residuals as flat reals, and the form that is known after them."""
        form, values, rows = self, np.full(len(points), np.inf), {}
        for i, (item, point) in enumerate(zip(one_for_each(given, len(points)), points, strict=True)):
            output, form = form.read(item, point)
            if output is not None and (value := form.value(output)) < math.inf:
                values[i], rows[i] = value, form._flat(output)
        outputs = np.full((len(points), form.count), np.inf)
        for i, row in rows.items():
            outputs[i] = row
        if form.suspicion and not self.suspicion:
            logger.warning("%s", form.suspicion)
        return values, outputs, form

    def value(self, output: Array) -> float:
        """The sum of the losses of what `read` gave; NaN if that is a failure."""
        if self.shape is None:
            return math.nan
        with np.errstate(over="ignore"):
            return float(np.square(self.loss.roots(self.whitened(self._flat(output)))).sum())

    def whitened(self, flat: Array) -> Array:
        """The flat residuals of one evaluation, in units of the data's errors."""
        if self.sigma is None or self.shape is None:
            return flat
        return self.sigma.whiten(flat.reshape(-1, 2 if self.is_complex else 1), self.shape, ~self.gaps).ravel()

    def for_search(self, outputs: Array) -> Array:
        """What the strategy sees of the rows that `read_all` gave."""
        if self.sigma is None and self.loss.rho is None:
            return outputs
        roots = outputs.copy()
        for row in roots:
            if row.size and row[0] < np.inf:
                row[:] = self.loss.roots(self.whitened(row))
        return roots

    def present(self, flat: Array) -> Array:
        """Flat residuals as the function gave them, with NaN in the gaps."""
        output = np.full(self.size, np.nan, complex if self.is_complex else float)
        output[~self.gaps] = flat.view(complex) if self.is_complex else flat
        return output.reshape(self.shape or ())

    def _flat(self, output: Array) -> Array:
        return output.ravel()[~self.gaps].view(float)

    def _read_first(self, output: Array, point: Array) -> tuple[Array | None, "Residuals"]:
        if not output.size:
            raise ValueError(f"the evaluation at {describe(point)} gave 0 residuals, but a fit needs at least one")
        shape, nans = list(output.shape), np.isnan(output).ravel()
        if output.size == 1 and not np.isfinite(output).all():
            return None, self
        if self.nan_policy == "raise" and nans.any():
            raise ValueError(
                f'{_named(nans)} NaN at {describe(point)}, and nan_policy is "raise"; to leave out gaps in the data, '
                'pass nan_policy="omit"'
            )
        if self.nan_policy is None and nans.any():
            return (None, self) if nans.all() else (output, self._noting(nans))
        if np.isinf(output).any():
            return None, self
        gaps = nans | self._unweighted(shape)
        if gaps.all():
            raise ValueError(
                f"no data are left: at {describe(point)} every residual is NaN or has a sigma of NaN, and nan_policy "
                'is "omit". If the evaluation has failed, return a single NaN'
            )
        form = replace(self, shape=shape, is_complex=np.iscomplexobj(output), gaps=gaps, same_nans=0)
        form.value(output)  # refuses a covariance matrix or a loss that is no good, before anything is kept
        return output, form

    def _noting(self, nans: Mask) -> "Residuals":
        """The form after one more evaluation that has failed by these NaNs."""
        always = nans & self.gaps if len(nans) == len(self.gaps) else nans
        earlier = self.same_nans if np.array_equal(always, self.gaps) else 0
        return replace(self, gaps=always, same_nans=earlier + np.array_equal(always, nans))

    def _unweighted(self, shape: list[int]) -> Mask:
        return np.zeros(math.prod(shape), bool) if self.sigma is None else self.sigma.gaps(shape)


def _real_or_complex(given: Any, point: Array) -> Array:
    if (numbers := as_numbers(given)) is not None:
        return numbers.astype(float, order="C")
    try:
        if np.iscomplexobj(given):
            return np.array(np.ma.filled(given, np.nan), complex, order="C")
    except (TypeError, ValueError):
        pass
    in_parts = isinstance(given, list | tuple) and any(map(np.iterable, given))
    advice = "; join several sets of residuals with np.concatenate" if in_parts else ""
    raise TypeError(
        f"the residuals at {describe(point)} must be an array of complex or real numbers (NaN for a failed "
        f"evaluation), got {given!r:.200}{advice}"
    )


def _named(residuals: Mask) -> str:
    """The subject and the verb of a sentence on these residuals, by their flat index."""
    indices = np.flatnonzero(residuals)
    if len(indices) == 1:
        return f"residual {indices[0]} is"
    more = f" and {len(indices) - MOST_NAMED} more" if len(indices) > MOST_NAMED else ""
    return f"the residuals {', '.join(map(str, indices[:MOST_NAMED]))}{more} are"
