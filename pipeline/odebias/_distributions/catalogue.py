"""Every distribution by its name, which is that of its file."""

import importlib
import pkgutil

from odebias import _distributions
from odebias._distributions.distribution import Distribution

_NAMES = [name for _, name, _ in pkgutil.iter_modules(_distributions.__path__) if name != "catalogue"]
DISTRIBUTIONS: dict[str, Distribution] = {
    name: module.DISTRIBUTION
    for name in _NAMES
    if hasattr(module := importlib.import_module(f"{__package__}.{name}"), "DISTRIBUTION")
}
