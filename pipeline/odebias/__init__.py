"""How much of my posterior is the ODE solver? The names below are the whole public interface; see docs/api.md."""

from typing import TYPE_CHECKING, Any

from odebias._errors import UserError
from odebias._version import __version__

if TYPE_CHECKING:
    from odebias._api import (
        LogPosterior,
        Study,
        audit,
        compare,
        curves,
        estimate,
        load_study,
        log_posterior,
        sample,
        simulate,
    )
    from odebias._stored import StoredResults, read_results

__all__ = [
    "LogPosterior",
    "StoredResults",
    "Study",
    "UserError",
    "__version__",
    "audit",
    "compare",
    "curves",
    "estimate",
    "load_study",
    "log_posterior",
    "read_results",
    "sample",
    "simulate",
]


def __getattr__(name: str) -> Any:
    """Every job of the workflow imports this package, so the interface is imported only on first use."""
    if name not in __all__:
        raise AttributeError(f"module 'odebias' has no attribute '{name}'")
    from odebias import _api, _stored

    return getattr(_stored if hasattr(_stored, name) else _api, name)


def __dir__() -> list[str]:
    return __all__
