"""Where a sampling run stands, and the checkpoint file that holds it."""

import json
import zipfile
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from odebias._files import atomic_path
from odebias._likelihood.likelihood import Array, Tally
from odebias._sample.ensemble import Ensemble
from odebias._sample.mixture import Mixture

_FORMAT_VERSION = 1


@dataclass
class Progress:
    """Steps count from 1 within the present stretch: a round of warm-up, or the whole of the sampling."""

    ensembles: list[Ensemble]
    optima: Mixture
    round_start: Array  # every walker as the round began
    warm_up_tally: Tally
    tally: Tally  # of the sampling
    is_warm: bool = False
    step: int = 0
    last_step: int = 0
    thinning: int = 1
    warm_up_steps: int = 0
    seconds: float = 0.0

    @property
    def acceptance(self) -> float:
        return float(np.mean([ensemble.acceptance for ensemble in self.ensembles]))

    def seconds_left(self, ess: int) -> float:
        """To the end of the stretch that is planned. In warm-up, sampling is guessed at three steps a draw."""
        steps = self.last_step - self.step + (0 if self.is_warm else 3 * ess / len(self.round_start))
        return steps * self.seconds / max(self.warm_up_steps + self.step, 1)

    def snapshot(self) -> Array:
        return np.concatenate([ensemble.snapshot() for ensemble in self.ensembles])

    def draws(self) -> Array:
        """By ensemble, walker, kept step and coordinate; the last coordinate is the log density."""
        return np.array([np.stack(ensemble.kept, axis=1) for ensemble in self.ensembles])


_PLAIN = ("is_warm", "step", "last_step", "thinning", "warm_up_steps", "seconds")
_PLAIN_IN_ENSEMBLE = ("independence_share", "accepted", "proposed")


def save_checkpoint(path: Path, progress: Progress, fingerprint: str) -> None:
    header = {
        "format_version": _FORMAT_VERSION,
        "fingerprint": fingerprint,
        "plain": {name: getattr(progress, name) for name in _PLAIN},
        "tallies": [asdict(progress.warm_up_tally), asdict(progress.tally)],
        "ensembles": [
            {"plain": {name: getattr(each, name) for name in _PLAIN_IN_ENSEMBLE}, "random": each.random.get_state()[2:]}
            for each in progress.ensembles
        ],
    }
    arrays: dict[str, Any] = {"header": json.dumps(header), "round_start": progress.round_start}
    mixtures = {"optima": progress.optima}
    for index, each in enumerate(progress.ensembles):
        arrays |= {
            f"{index}.now": each.snapshot(),
            f"{index}.kept": np.array(each.kept),
            f"{index}.key": each.random.get_state()[1],
        }
        mixtures |= {f"{index}.fitted": each.fitted, f"{index}.proposal": each.proposal}
    arrays |= {
        f"{name}.{part.name}": getattr(each, part.name) for name, each in mixtures.items() for part in fields(each)
    }
    with atomic_path(path) as temporary:
        np.savez(temporary, **arrays)


def load_checkpoint(path: Path, fingerprint: str) -> Progress | None:
    """None if there is none, if it is damaged, or if it belongs to another study or other data."""
    try:
        with np.load(path) as archive:
            arrays = dict(archive)
        header = json.loads(str(arrays["header"]))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
    if (header["format_version"], header["fingerprint"]) != (_FORMAT_VERSION, fingerprint):
        return None

    def mixture(name: str) -> Mixture:
        return Mixture(*(arrays[f"{name}.{part.name}"] for part in fields(Mixture)))

    ensembles = []
    for index, entry in enumerate(header["ensembles"]):
        random, now = np.random.RandomState(0), arrays[f"{index}.now"]
        random.set_state(("MT19937", arrays[f"{index}.key"], *entry["random"]))
        fitted, proposal, kept = mixture(f"{index}.fitted"), mixture(f"{index}.proposal"), list(arrays[f"{index}.kept"])
        ensembles.append(
            Ensemble(now[:, :-1].copy(), now[:, -1].copy(), random, fitted, proposal, kept=kept, **entry["plain"])
        )
    warm_up_tally, tally = (Tally(**entry) for entry in header["tallies"])
    return Progress(ensembles, mixture("optima"), arrays["round_start"], warm_up_tally, tally, **header["plain"])
