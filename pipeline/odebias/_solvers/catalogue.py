"""Every method, by its name in a study file."""

import importlib

from odebias._schema.fields import REFERENCE
from odebias._schema.methods import LISTED, Listed
from odebias._solvers import reference
from odebias._solvers.adaptive import adaptive_method
from odebias._solvers.fixed import fixed_method
from odebias._solvers.method import Method


def _method(name: str, listed: Listed) -> Method:
    if listed.rows:
        return fixed_method(listed.rows)
    if listed.scipy_name:
        return adaptive_method(listed.scipy_name)
    return importlib.import_module(f"{__package__}.{name}").METHOD


METHODS = {name: _method(name, listed) for name, listed in LISTED.items()} | {REFERENCE: reference.METHOD}
