"""Fill a template. Every value is escaped, so that a user's text stays text."""

import functools
from pathlib import Path
from typing import Any

import jinja2

from odebias._diagnose import wording


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


def prepare_templates() -> None:
    """Compile them now, so that `render` need not."""
    for template in _environment().list_templates(["html"]):
        _environment().get_template(template)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "number": wording.number,
        "fixed": wording.fixed,
        "signed": wording.signed,
        "percent": wording.percent,
        "listing": wording.listing,
        "assignments": wording.assignments,
        "counted": wording.counted,
    }
    environment.tests["finite"] = wording.is_number
    return environment
