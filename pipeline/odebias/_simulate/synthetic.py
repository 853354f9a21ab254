"""Draw observations from the model."""

from dataclasses import replace

import numpy as np

from odebias._data.observations import AT_LEAST, AT_MOST, EXACT, Observations, previous_times
from odebias._errors import UserError
from odebias._likelihood.likelihood import Array, Likelihood
from odebias._likelihood.prior import Prior
from odebias._solvers.settings import REFERENCE_LADDER, Solver
from odebias._study.model import Model
from odebias._study.study import Study


def blank_observations(model: Model, times: Array) -> Observations:
    """Rows with every cell missing, at which a `Likelihood` can give the distributions' arguments."""
    names = [observation.name for observation in model.observations]
    return Observations(
        times, {name: np.full(len(times), np.nan) for name in names}, dict.fromkeys(names, previous_times(times))
    )


def draw_values(model: Model, arguments: Array, random: np.random.Generator) -> Array:
    """A value for each of `Likelihood.arguments`; NaN where they are invalid."""
    values = np.full(arguments.shape[:-1], np.nan)
    shared: dict[str, list[int]] = {}
    for index, observation in enumerate(model.observations):
        if observation.distribution.joint:
            shared.setdefault(observation.family, []).append(index)
            continue
        given = np.moveaxis(arguments[..., index, : len(observation.arguments)], -1, 0)
        with np.errstate(all="ignore"):
            valid = ~np.isnan(observation.distribution.freeze(*given).support()[0]) & np.isfinite(given).all(axis=0)
            if observation.distribution.counts:
                valid &= given[0] < 1e15  # past this, NumPy's generators refuse
            values[..., index][valid] = observation.distribution.freeze(*given[:, valid]).rvs(random_state=random)
    for members in shared.values():
        values[..., members] = _share_out(arguments[..., members, 0], random)
    return values


def _share_out(expected: Array, random: np.random.Generator) -> Array:
    """Multinomial counts along the last axis, with the sum of the `expected` ones."""
    known = np.nan_to_num(expected, posinf=0.0).clip(0)
    people = known.sum(axis=-1, keepdims=True)
    counts = random.multinomial(np.rint(people[..., 0]).astype(int), known / np.where(people > 0, people, 1))
    return np.where(np.isfinite(expected), counts, np.nan)


def with_values(observations: Observations, values: Array) -> Observations:
    """The same rows, gaps and columns with drawn values. A censored cell stays so if its draw lies within its range."""
    drawn, censoring = {}, {}
    for (name, real), column in zip(observations.values.items(), values.T, strict=True):
        drawn[name] = np.where(np.isnan(real), np.nan, column)
        if name in observations.censoring:
            signs = observations.censoring[name]
            is_within = (signs * (column - real) > 0) | (np.isin(signs, (AT_MOST, AT_LEAST)) & (column == real))
            drawn[name], censoring[name] = np.where(is_within, real, drawn[name]), np.where(is_within, signs, EXACT)
    return replace(observations, values=drawn, censoring=censoring)


def synthesise(study: Study) -> Observations:
    assert study.data is not None and study.data.synthetic is not None
    model, settings, place = study.model, study.data.synthetic, (*study.tables[0].place, "synthetic")
    times = study.synthetic_times
    assert times is not None
    blank = blank_observations(model, times)
    solver = Solver.named(study, settings.solver)
    likelihood = Likelihood(model, blank, REFERENCE_LADDER[1] if solver in REFERENCE_LADDER else solver)
    truth = Prior(model).typical("truth")
    if (reason := likelihood.reason(truth)) is not None:
        raise UserError(study.problem(place, "the model cannot be solved at the truth.", reason))
    seed = study.file.seed if settings.seed is None else settings.seed
    values = draw_values(model, likelihood.arguments(truth[None])[0], np.random.default_rng(seed))
    for row, index in np.argwhere(np.isnan(values))[:1]:
        observation = model.observations[index]
        message = f"at t = {blank.times[row]:g} the arguments of {observation.distribution.signature} are invalid."
        remedy = "Look for a negative mean or a spread of zero, or draw the data with a more accurate solver."
        raise UserError(study.problem(("observations", observation.name), message, remedy))
    for index, observation in enumerate(model.observations):
        if observation.uses_new and study.fixed_start is not None:
            values[blank.times <= study.fixed_start, index] = np.nan  # nothing has flowed yet
    return replace(
        blank,
        values=dict(zip(blank.values, values.T.copy(), strict=True)),
        origin=study.origin,
        days_per_unit=study.days_per_unit,
        source="synthetic data",
        understood={"drawn with": f"the solver {settings.solver} and seed {seed}, at each parameter's truth"},
    )
