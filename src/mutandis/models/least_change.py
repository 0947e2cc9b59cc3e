"""A quadratic model that changes its Hessian as little as the points demand, fitted by Bayesian regression.

The idea is Powell's (2004, "Least Frobenius norm updating of quadratic models"). Here the points need not be matched
exactly, so any number of them will do, wherever they lie.
"""

from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array, lapack

# The prior on the change of the Hessian has size 1. Beside it stand these, for a point at the distance r:
# third derivatives, which let distant points agree with each other without bending the model,
CUBIC = 0.07
# and an error of the point's own, this times r³, which keeps the fit steady where points crowd.
ERROR = 0.001
# The prior on a common factor of the old Hessian. It lets a few points correct a curvature that is off as a whole.
SIZING = 0.7
# The prior on a change of all curvatures alike. It lets one point show a round bowl.
ROUND = 4.0
# The prior on a change along each axis of z. Variables often differ in scale, and act on their own.
DIAGONAL = 1.5


@dataclass
class LeastChange:
    """The regression over one set of points. It serves any number of responses.

    Row i of the system is the change of a response at z_i, divided by |z_i|². With u = z/|z| that is
    gradient·u/|z| + u·hessian·u/2, so a unit prior on the change of the Hessian gives the kernel (u·u′)²/4.
    """

    directions: Array
    """The u, as rows."""
    squares: Array
    """The |z|²."""
    bowl: Array
    """The Hessian of a round bowl, at the size of its prior."""
    in_bowl: Array
    """What that would give in each row."""
    factor: Array
    """The Cholesky factor L of the kernel matrix."""
    design: Array
    """The gradient's columns of the system, whitened by L."""
    certainties: Array
    """The eigenvalues of the gradient's precision matrix, least first."""
    axes: Array
    """Their eigenvectors, as columns."""

    @classmethod
    def over(cls, z: Array, noise: float = 0.0, bowl: Array | None = None) -> "LeastChange | None":
        """Prepare for the points `z`, none of which is 0; None if the linear algebra breaks down.

        `noise` is the standard deviation of a value, in units of the prior. `bowl` is the Hessian of a bowl that is
        round in the user's eyes, with curvatures of about 1; by default the identity.
        """
        squares = np.square(z).sum(axis=1)
        distances = np.sqrt(squares)
        directions = z / distances[:, None]
        cosines = directions.dot(directions.T)
        kernel = cosines * np.outer(distances, CUBIC**2 * distances)
        kernel += 0.25
        kernel *= np.square(cosines)
        bowl = ROUND * (np.eye(z.shape[1]) if bowl is None else bowl)
        in_bowl = (directions.dot(bowl) * directions).sum(axis=1) / 2
        kernel += np.outer(in_bowl, in_bowl)
        kernel += (DIAGONAL**2 / 4 * directions**2).dot((directions**2).T)
        own_errors = ERROR**2 * squares + 1e-12
        if noise:
            kernel += np.outer(noise / squares, noise / squares)  # the value at 0 is in every change
            own_errors += np.square(noise / squares)
        kernel.flat[:: len(z) + 1] += own_errors
        factor, failure = lapack().dpotrf(kernel.T, lower=True, overwrite_a=True, clean=False)
        if failure:
            return None
        design = lapack().dtrtrs(factor, directions / distances[:, None], lower=True)[0]
        certainties, axes, failure = lapack().dsyevd(design.T.dot(design))
        if failure or not np.isfinite(certainties).all():
            return None
        return cls(directions, squares, bowl, in_bowl, factor, design, certainties, axes)

    def gradients(self, changes: Array) -> Array:
        """The gradient of each column of `changes`, as rows, with no old Hessian to go by."""
        return self._solve(changes / self.squares[:, None])[0].T

    def fit(self, changes: Array, hessians: Array) -> tuple[Array, Array]:
        """The gradient and the new Hessian for each column of `changes`, given the old `hessians`."""
        u = self.directions
        explained = (np.matmul(u, hessians) * u).sum(axis=2).T / 2
        rows = changes / self.squares[:, None] - explained
        count = len(hessians)
        # The factor on the old Hessian is one more unknown of each response. It is eliminated in closed form.
        sizes = np.sqrt(np.square(hessians).sum(axis=(1, 2))) + 1e-300
        pattern = SIZING * explained / sizes
        slopes, misfits = self._solve(np.hstack([rows, pattern]))
        own, of_pattern = misfits[:, :count], misfits[:, count:]
        amounts = (own * of_pattern).sum(axis=0) / (1 + np.square(of_pattern).sum(axis=0))
        gradients = slopes[:, :count] - amounts * slopes[:, count:]
        weights = lapack().dtrtrs(self.factor, own - amounts * of_pattern, lower=True, trans=True)[0]
        resized = hessians + (SIZING * amounts)[:, None, None] * (hessians / sizes[:, None, None])
        change = np.matmul(u.T * weights.T[:, None, :], u)
        change.reshape(count, -1)[:, :: u.shape[1] + 1] += DIAGONAL**2 * weights.T.dot(u**2)
        change += 2 * self.in_bowl.dot(weights)[:, None, None] * self.bowl
        return gradients.T, resized + change / 2

    def _solve(self, rows: Array) -> tuple[Array, Array]:
        """The gradients as columns, and the whitened remainders."""
        whitened = lapack().dtrtrs(self.factor, rows, lower=True)[0]
        # A direction in which no point lies gets the slope 0.
        certainties = np.maximum(self.certainties, 0) + 1e-14 * self.certainties[-1] + 1e-10
        slopes = (self.axes / certainties).dot(self.axes.T.dot(self.design.T.dot(whitened)))
        return slopes, whitened - self.design.dot(slopes)
