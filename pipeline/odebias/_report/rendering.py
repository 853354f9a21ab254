"""Fill a template. Every value is escaped, so that a user's text stays text."""

import functools
from contextlib import suppress
from pathlib import Path
from typing import Any

import jinja2
from jinja2.bccache import Bucket

from odebias._diagnose import wording
from odebias._errors import counted
from odebias._native.cache import cache_folder
from odebias._version import __version__


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


class _CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """Jinja checks each against its source. A cache that is damaged or cannot be written costs only time."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            Path(self.directory).mkdir(exist_ok=True)
            super().dump_bytecode(bucket)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        bytecode_cache=_CompiledTemplates(str(cache_folder() / f"templates-{__version__}-{jinja2.__version__}")),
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
        "counted": counted,
    }
    environment.tests["finite"] = wording.is_number
    return environment
