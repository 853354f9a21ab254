"""A mixture of multivariate Student-t densities, and its fit to draws.

The fit is the EM algorithm of Peel and McLachlan, "Robust mixture modelling using the t distribution" (2000),
with the degrees of freedom held fixed.
scikit-learn has only Gaussian mixtures, whose tails are too light to propose from.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from odebias._likelihood.likelihood import Array


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: Array
    centres: Array  # by component and dimension
    factors: Array  # the Cholesky factors of the components' scale matrices
    freedoms: Array

    def draw(self, count: int, random: np.random.RandomState) -> Array:
        chosen = np.cumsum(self.weights)[:-1].searchsorted(random.random_sample(count))
        normal = random.standard_normal((count, self.centres.shape[1], 1))
        stretch = np.sqrt(self.freedoms[chosen] / random.chisquare(self.freedoms[chosen]))
        return self.centres[chosen] + stretch[:, None] * (self.factors[chosen] @ normal)[:, :, 0]

    def log_density(self, points: Array) -> Array:
        terms = self.log_terms(self.squared_distances(points))
        largest = terms.max(axis=0)
        return largest + np.log(np.exp(terms - largest).sum(axis=0))

    def spread(self) -> Array:
        """A Cholesky factor of the covariance that normal components of these scales would have."""
        offsets = self.centres - self.weights @ self.centres
        scales = self.factors @ self.factors.swapaxes(1, 2) + offsets[:, :, None] * offsets[:, None]
        return cholesky(np.tensordot(self.weights, scales, 1))

    def squared_distances(self, points: Array) -> Array:
        """Mahalanobis distances, by component and point."""
        white = self._inverse_factors @ (points.T - self.centres[:, :, None])
        return np.einsum("kdn,kdn->kn", white, white)

    def owners(self, points: Array) -> Array:
        """Each point's likeliest component."""
        return self.log_terms(self.squared_distances(points)).argmax(axis=0)

    def log_terms(self, squared_distances: Array) -> Array:
        freedoms = self.freedoms[:, None]
        return self._log_constants - (freedoms + self.centres.shape[1]) / 2 * np.log1p(squared_distances / freedoms)

    @functools.cached_property
    def _inverse_factors(self) -> Array:
        return np.linalg.inv(self.factors)

    @functools.cached_property
    def _log_constants(self) -> Array:
        dimension, freedoms = self.centres.shape[1], self.freedoms
        gammas = gammaln((freedoms + dimension) / 2) - gammaln(freedoms / 2) - dimension / 2 * np.log(np.pi * freedoms)
        return (np.log(self.weights) + gammas - log_volumes(self.factors))[:, None]


def log_volumes(factors: Array) -> Array:
    return np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)


def blend(*parts: tuple[float, Mixture]) -> Mixture:
    weights = np.concatenate([share * part.weights for share, part in parts])
    return Mixture(
        weights / weights.sum(),
        np.concatenate([part.centres for _, part in parts]),
        np.concatenate([part.factors for _, part in parts]),
        np.concatenate([part.freedoms for _, part in parts]),
    )


def carry(mixture: Mixture, function: Callable[[Array], Array]) -> Mixture:
    """The mixture in other coordinates, as far as `function` is linear across each component."""
    factors = []
    for centre, factor in zip(mixture.centres, mixture.factors, strict=True):
        columns = (function(centre + 0.01 * factor.T) - function(centre - 0.01 * factor.T)) / 0.02
        factors.append(cholesky(columns.T @ columns))
    return Mixture(mixture.weights, function(mixture.centres), np.array(factors), mixture.freedoms)


def cholesky(scales: Array) -> Array:
    """The small addition is relative to each variance, since scales may differ by many orders."""
    variances = np.diagonal(scales, axis1=-2, axis2=-1)
    return np.linalg.cholesky(scales + (1e-11 * variances + 1e-300)[..., None] * np.eye(scales.shape[-1]))


def refit(mixture: Mixture, points: Array, iterations: int, repeats: float) -> Mixture:
    """Each scale is pulled towards its old one, the more so the more often each distinct point `repeats`."""
    dimension = points.shape[1]
    old_scales, pull = mixture.factors @ mixture.factors.swapaxes(1, 2), (dimension + 2) * repeats / 2
    for _ in range(iterations):
        distances = mixture.squared_distances(points)
        terms = mixture.log_terms(distances)
        shares = np.exp(terms - terms.max(axis=0))
        shares /= shares.sum(axis=0)
        kept = shares.sum(axis=1) >= min(2.0, shares.sum(axis=1).max())
        shares, freedoms, old_scales = shares[kept], mixture.freedoms[kept], old_scales[kept]
        counts = shares.sum(axis=1)
        weights = shares * (freedoms[:, None] + dimension) / (freedoms[:, None] + distances[kept])
        centres = weights @ points / weights.sum(axis=1, keepdims=True)
        offsets = points.T - centres[:, :, None]
        scatter = (offsets * weights[:, None]) @ offsets.swapaxes(1, 2)
        scales = (scatter + pull * old_scales) / (counts + pull)[:, None, None]
        mixture = Mixture(counts / counts.sum(), centres, cholesky(scales), freedoms)
    return mixture


def split(mixture: Mixture, points: Array, count: int) -> Mixture:
    """Halve the `count` heaviest components, each along the direction in which its points are least symmetric."""
    owners, weights, centres = mixture.owners(points), mixture.weights.copy(), mixture.centres.copy()
    chosen = np.argsort(-weights)[:count]
    offsets = np.zeros((len(chosen), points.shape[1]))
    for offset, index in zip(offsets, chosen, strict=True):
        white = np.linalg.solve(mixture.factors[index], (points[owners == index] - centres[index]).T).clip(-4, 4)
        # The leading direction of the third moments lies along a banana and towards a skewed tail.
        moments = np.stack([(white * row) @ white.T for row in white]).reshape(len(white), -1)
        offset[:] = 0.7 * mixture.factors[index] @ np.linalg.eigh(moments @ moments.T)[1][:, -1]
    weights[chosen] /= 2
    twins = Mixture(weights[chosen], centres[chosen] - offsets, mixture.factors[chosen], mixture.freedoms[chosen])
    centres[chosen] += offsets
    return blend((1, Mixture(weights, centres, mixture.factors, mixture.freedoms)), (1, twins))
