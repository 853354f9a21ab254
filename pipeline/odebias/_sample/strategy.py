"""How the walkers move, and its fit to the draws of a round of warm-up. All ensembles share it."""

from dataclasses import dataclass, replace

import numpy as np

from odebias._likelihood.likelihood import Array
from odebias._sample.coordinates import Coordinates, Map
from odebias._sample.hierarchy import Hierarchy
from odebias._sample.mixture import Mixture, blend, carry, cholesky, refit, split
from odebias._sample.path_tuning import PathSettings
from odebias._sample.softening import fit_softening
from odebias._sample.straightening import Straightening, fit_straightening
from odebias._sample.uncentring import fit_uncentring

GOOD_AUTOCORRELATION_TIME = 5.0
_FAIR_ACCEPTANCE = 0.1
_SHARP_BEND = 0.4  # in the straightening's gain
_MOST_COMPONENTS, _FEW_COMPONENTS = 8, 3
_POINTS_PER_DIMENSION = 500
_POINTS_PER_DIMENSION_WITH_PATHS = 100  # which depend far less on a close fit
_SOFTENING_POINTS = 1500
_OPTIMA_SHARE = 0.04
_MAIN_HILL_SHARE = 0.98  # of the draws
_FURTHEST_HILL = 1e4  # in the main hill's standard deviations; a map that throws one further has all but lost it
_ACCEPTANCES, _INDEPENDENCE_SHARES = (0.02, 0.15, 0.5), (0.5, 0.8, 0.92)


@dataclass(frozen=True, eq=False)
class Landscape:
    """What is known of the posterior before any walker moves."""

    optima: Mixture  # covers the peaks
    summits: Mixture  # one for each hill
    is_bounded: Array  # by parameter
    hierarchy: Hierarchy | None = None
    peak_count: int = 1
    may_lack_peaks: bool = False  # the search ended while it was still finding them
    is_prefitted: bool = False  # `optima` was fitted to more points than the walkers could offer

    @property
    def has_one_hill(self) -> bool:
        return len(self.summits.weights) == 1


@dataclass(frozen=True, eq=False)
class Strategy:
    coordinates: Coordinates  # of the walkers and all below
    proposal: Mixture
    fitted: Mixture | None = None  # the part of the proposal that comes from the draws
    independence_share: float = 0.7  # beside differential evolution
    paths: PathSettings | None = None
    repeats: int = 1  # of the independence move before each path

    @property
    def is_bent(self) -> bool:
        return any(isinstance(each, Straightening) and each.gain > _SHARP_BEND for each in self.coordinates.maps)

    @property
    def evaluations_per_step(self) -> float:
        return self.repeats + 1 + self.paths.leaps if self.paths else 1


@dataclass(frozen=True, eq=False)
class Window:
    """The later half of the warm-up so far."""

    draws: Array  # by ensemble, walker, kept step and coordinate, the log density last
    steps: int
    autocorrelation_time: float
    acceptance: float  # of the independence move in the last round

    @property
    def effective_draws(self) -> float:
        return self.draws.shape[0] * self.draws.shape[1] * self.steps / self.autocorrelation_time

    def points(self, most: int) -> Array:
        """Walker after walker, with the last step among them."""
        stride = 1 + self.draws[..., 0].size // most
        return self.draws[:, :, ::-stride, :-1].reshape(-1, self.draws.shape[-1] - 1)


def refitted(strategy: Strategy, landscape: Landscape, window: Window) -> Strategy:
    """New coordinates and a new proposal. The paths' settings are then still those for the old coordinates."""
    if landscape.is_prefitted and strategy.fitted is None and window.acceptance > _FAIR_ACCEPTANCE:
        return replace(strategy, independence_share=0.8)
    dimension = len(landscape.is_bounded)
    points = window.points(
        (_POINTS_PER_DIMENSION_WITH_PATHS if strategy.paths else _POINTS_PER_DIMENSION) * (dimension + 2)
    )
    independent = min(window.effective_draws + window.draws[:, :, 0, 0].size, len(points))
    is_slow = strategy.is_bent or window.autocorrelation_time > GOOD_AUTOCORRELATION_TIME
    old, fitted = strategy.coordinates, strategy.fitted or landscape.optima
    if strategy.paths and not (landscape.has_one_hill or landscape.hierarchy):
        new = _fit_to_main_hill(points, landscape) or old
    elif strategy.paths or is_slow or landscape.hierarchy:
        new = _fit_coordinates(points, landscape, may_soften=landscape.has_one_hill)
    else:
        new = old
    if new is not old:
        fitted = carry(fitted, lambda own: new.apply(old.restore(own).points))
    points = new.apply(points)
    most = _MOST_COMPONENTS if is_slow and not strategy.paths else _FEW_COMPONENTS
    fitted = _fit_mixture(fitted, points, independent, most)

    # A wide component keeps the tails within reach, and the optima stay on offer when no walker is at one.
    share, widening = (0.1, 1 + 1.5 / np.sqrt(dimension)) if is_slow else (0.05, 1.3)
    spread = cholesky(np.atleast_2d(np.cov(points.T)))
    wide = Mixture(np.ones(1), points.mean(axis=0)[None], widening * spread[None], np.array([3.0]))
    parts = [(1 - share, fitted), (share, wide)]
    if len(landscape.optima.weights) > 1 and not (strategy.paths and landscape.has_one_hill):
        parts.append((_OPTIMA_SHARE, carry(landscape.optima, new.apply)))
    independence_share = float(np.interp(window.acceptance, _ACCEPTANCES, _INDEPENDENCE_SHARES))
    return replace(
        strategy, coordinates=new, proposal=blend(*parts), fitted=fitted, independence_share=independence_share
    )


def _fit_to_main_hill(points: Array, landscape: Landscape) -> Coordinates | None:
    """Maps suit one hill and distort the others, so those must hold few draws, and keep a usable place."""
    hills = landscape.summits.owners(points)
    is_on_main = hills == np.bincount(hills).argmax()
    if is_on_main.mean() < _MAIN_HILL_SHARE:
        return None
    coordinates = _fit_coordinates(points[is_on_main], landscape, may_soften=True)
    with np.errstate(all="ignore"):
        places = coordinates.apply(np.concatenate([landscape.optima.centres, points[~is_on_main]]))
        distances = np.abs(places - places[0]) / coordinates.apply(points[is_on_main]).std(axis=0)
    return coordinates if (distances < _FURTHEST_HILL).all() else None


def _fit_coordinates(points: Array, landscape: Landscape, may_soften: bool) -> Coordinates:
    maps: list[Map] = []
    if landscape.hierarchy:
        maps.append(fit_uncentring(points, landscape.hierarchy))
        points = maps[-1].apply(points)
    some = points[:: 1 + len(points) // _SOFTENING_POINTS]
    if may_soften and (softening := fit_softening(some, landscape.is_bounded)):
        maps.append(softening)
        points = softening.apply(points)
    if straightening := fit_straightening(points, carry(landscape.optima, Coordinates(maps).apply).factors[0]):
        maps.append(straightening)
    return Coordinates(maps)


def _fit_mixture(mixture: Mixture, points: Array, independent: float, most: int) -> Mixture:
    """It gets as many components as the independent points can fix."""
    count, dimension = len(mixture.weights), points.shape[1]
    affordable = min(most, int(independent / (20 + dimension * (dimension + 3) / 3)))
    if affordable > count:
        mixture = split(mixture, points, min(count, affordable - count))
    return refit(mixture, points, 8 if len(mixture.weights) > count else 3, len(points) / independent)
