"""Sample under the reference, examine the result, and go up a rung where that would mend it."""

from collections.abc import Callable
from dataclasses import replace

from odebias._likelihood.likelihood import Array
from odebias._likelihood.posterior import Posterior
from odebias._reference.examination import examine
from odebias._sample.sampling import Sample


def examined_sample(run: Callable[[Posterior], Sample], posterior: Posterior, times: Array, may_repeat: bool) -> Sample:
    while True:
        result = run(posterior)
        if result.outcome is None:
            return result
        derived = {name: values.ravel() for name, values in result.outcome.quantities.items()}
        examination = examine(result.posterior, times, result.parameters(), derived)
        if examination.better_rung is None or not may_repeat:
            break
        posterior = posterior.under(examination.better_rung)
    if examination.doubt is None and result.outcome.progress.landscape.may_lack_peaks:
        doubt = (
            "The posterior has several separate peaks, and new starts were still finding more "
            "when the search ended, so some are probably missing. Tell them apart with tighter priors or bounds, fix "
            "a parameter, or raise estimate.starts."
        )
        examination = replace(examination, doubt=doubt)
    return replace(result, examination=examination)
