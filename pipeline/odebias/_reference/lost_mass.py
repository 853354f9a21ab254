"""Could the points that the reference rejects hold a share of the posterior?

The sampler takes such a point for impossible. That is right where the model itself sets the limit, as for a
probability above 1, and wrong where only the solver gave up.
"""

import numpy as np

from odebias._estimate.local_search import inside, search
from odebias._likelihood.likelihood import Array, Likelihood
from odebias._likelihood.posterior import Posterior
from odebias._simulate.second_opinion import FixedSteps
from odebias._simulate.tightening import tighter
from odebias._solvers.failures import NO_START, NOT_A_NUMBER, STEP_VANISHED
from odebias._solvers.settings import Solver

_MOST_LOST = 0.002  # at four standard deviations out, this share moves a mean by a hundredth of one
_PROBES, _PRIOR_DRAWS, _BATCH = 1500, 200, 50
_MOST_RATIO = 3.0  # of a probe's density to its draw's; a cap keeps one probe from deciding
_NEAR_SECONDS, _FAR_SECONDS = 4.0, 1.0  # nominal
_CLIMBS = 2
_HALVINGS = 4
_NO_SOLUTION = (NOT_A_NUMBER, STEP_VANISHED, NO_START)


class Rejections:
    """What lies where the reference gives no density. Points are on the unbounded scale."""

    def __init__(self, posterior: Posterior, draws: Array, heights: Array) -> None:
        """`heights` are the log densities of the reference's `draws`."""
        self._posterior, self._draws, self._heights = posterior.under(posterior.likelihood.solver), draws, heights
        likelihood = posterior.likelihood
        self._ladder = FixedSteps(
            likelihood.model, likelihood.firsts, self._natural(draws[0]), likelihood.observations.times[-1]
        )
        self.fixed_step = self._ladder.rung(2)
        self._others: dict[Solver, Posterior] = {}
        self._random = np.random.default_rng(0)
        self._typical = float(np.quantile(heights, 0.05))
        self._spent = 0.0

    def beside_the_draws(self) -> str | None:
        """Step from the draws as a sampler would, and weigh the steps that are rejected against those that are not."""
        count, dimension = self._draws.shape
        lost_points, lost_weights, kept = [], [], 0.0
        limit = self._seconds() + _NEAR_SECONDS
        for _ in range(_PROBES // _BATCH):
            origins, first, second = self._random.integers(count, size=(3, _BATCH))
            lengths = np.minimum(self._random.uniform(0.5, 3, (_BATCH, 1)) / np.sqrt(dimension), 1.5)
            probes = self._draws[origins] + lengths * (self._draws[first] - self._draws[second])
            for origin, probe, height in zip(origins, probes, self._posterior(probes), strict=True):
                is_rejected = height == -np.inf
                if is_rejected:
                    height = self._second_opinion(probe)[0]
                if np.isnan(height):
                    height = self._last_solved(origin, probe)
                weight = np.exp(min(height - self._heights[origin], np.log(_MOST_RATIO)))
                if not is_rejected:
                    kept += weight
                elif weight > 0:
                    lost_points.append(probe)
                    lost_weights.append(weight)
            if self._seconds() > limit:
                break
        if sum(lost_weights) <= _MOST_LOST * kept:
            return None
        return self._doubt(np.array(lost_points), np.array(lost_weights), "Points there fit the data well")

    def far_from_the_draws(self) -> str | None:
        """Climb from the best draws of the prior that the reference rejects, under a method that can solve them."""
        posterior, limit, found = self._posterior, self._seconds() + _FAR_SECONDS, []
        for point in inside(posterior, posterior.prior.draw(_PRIOR_DRAWS, self._random)):
            if posterior(point[None])[0] == -np.inf and (opinion := self._second_opinion(point))[0] > -np.inf:
                found.append((*opinion, point))
            if self._seconds() > limit:
                break
        found.sort(key=lambda each: -each[0])
        peaks = [
            search(other, "posterior", point, "bfgs", seconds=_FAR_SECONDS).x for _, other, point in found[:_CLIMBS]
        ]
        return self.among(np.array(peaks), "A fixed-step method finds a good fit there") if peaks else None

    def among(self, points: Array, evidence: str) -> str | None:
        """Whether the reference rejects some of `points` that fit as well as its own draws do."""
        limit, lost = self._seconds() + _NEAR_SECONDS, []
        for point in points:
            if self._posterior(point[None])[0] == -np.inf and self._second_opinion(point)[0] > self._typical:
                lost.append(point)
            if self._seconds() > limit:
                break
        return self._doubt(np.array(lost), np.ones(len(lost)), evidence) if lost else None

    def _second_opinion(self, point: Array) -> tuple[float, Posterior]:
        """The log density by another method, and that method. Minus infinity at a model's own limit; NaN if unknown."""
        parameters, own = self._natural(point), self._posterior.likelihood
        failure, ladder = own.failure(parameters), self._ladder
        if failure is None:
            # A first-order method would blur the edge of a true limit.
            candidates = [ladder.rung(1, "rk4"), tighter(own.solver)]
        else:
            # Naive events go on through chattering, and so slide along the threshold.
            candidates = [ladder.rung(0, "rk4"), ladder.rung(1, "rk4", "naive")]
            candidates += [ladder.rung(0, "backward_euler")] * (failure != NOT_A_NUMBER and ladder.method != "rk4")
        for solver in candidates:
            other = self._under(solver)
            if (height := float(other(point[None])[0])) > -np.inf:
                return height, other
        if failure is None:
            # A mean that is negative only by rounding is so by another amount, or at another time, in each run.
            is_limit = other.likelihood.reason(parameters) == own.reason(parameters)
        else:
            is_limit = failure in _NO_SOLUTION and ladder.method == "rk4"
        return -np.inf if is_limit else np.nan, self._posterior

    def _last_solved(self, origin: int, probe: Array) -> float:
        """The log density at the edge of what can be solved, on the way from a draw to `probe`."""
        solved, height = self._draws[origin], self._heights[origin]
        for _ in range(_HALVINGS):
            middle = (solved + probe) / 2
            if (found := self._posterior(middle[None])[0]) > -np.inf:
                solved, height = middle, found
            else:
                probe = middle
        return float(height)

    def _doubt(self, lost: Array, weights: Array, evidence: str) -> str:
        likelihood, to_natural = self._posterior.likelihood, self._posterior.prior.to_natural
        where = _where(likelihood, to_natural(lost)[0], weights, to_natural(self._draws)[0])
        reason = likelihood.reason(self._natural(lost[weights.argmax()]))
        return (
            f"The reference rejects points that may hold part of the posterior, mostly with {where}. {evidence}, so "
            f"its posterior is probably cut short. At one of them: {reason}"
        )

    def _under(self, solver: Solver) -> Posterior:
        if solver not in self._others:
            self._others[solver] = self._posterior.under(solver)
        return self._others[solver]

    def _natural(self, point: Array) -> Array:
        return self._posterior.prior.to_natural(point[None])[0][0]

    def _seconds(self) -> float:
        self._spent += sum(each.take_tally().seconds for each in (self._posterior, *self._others.values()))
        return self._spent


def _where(likelihood: Likelihood, lost: Array, weights: Array, draws: Array) -> str:
    """The one or two parameters in which the lost points stand furthest from the draws."""
    low, middle, high = np.quantile(lost, [0.05, 0.5, 0.95], axis=0, weights=weights, method="inverted_cdf")
    scores = (middle - np.median(draws, axis=0)) / (draws.std(axis=0) + 1e-300)
    return " and ".join(
        f"{likelihood.model.parameter_names[index]} "
        + (f"above {low[index]:.3g}" if scores[index] > 0 else f"below {high[index]:.3g}")
        for index in np.argsort(-np.abs(scores))[:2]
        if abs(scores[index]) >= np.abs(scores).max() / 2
    )
