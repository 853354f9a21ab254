"""report.html: one self-contained page for one study."""

from odebias._compare.results import Results
from odebias._files import write_text
from odebias._report.rendering import render


def write_report(results: Results) -> None:
    write_text(results.folder / "report.html", render("report.html", comparison=results.comparison()))
