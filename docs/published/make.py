"""Write docs/published-results.md and its figures."""

import argparse
from pathlib import Path

import agowun_muir
import comomodels
import jinja2
import ku_leuven
from odebias._files import write_text

HERE = Path(__file__).resolve().parent


def write_page(docs: Path, course: Path | None) -> Path:
    figures, page = docs / "published", docs / "published-results.md"
    figures.mkdir(parents=True, exist_ok=True)
    pieces = agowun_muir.pieces(figures) | comomodels.pieces(figures) | ku_leuven.pieces(course)
    template = (HERE / "page.md.jinja").read_text(encoding="utf-8")
    write_text(page, jinja2.Template(template, undefined=jinja2.StrictUndefined, trim_blocks=True).render(pieces))
    return page


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("course", metavar="COURSE_FOLDER", type=Path, nargs="?", help="the KU Leuven course's files")
    course = parser.parse_args().course
    if course and (missing := [name for name in ku_leuven.FILES if not (course / name).is_file()]):
        parser.error(f"{course} lacks {', '.join(missing)}. The page's last section says where to find them.")
    print(f"Wrote {write_page(HERE.parent, course)}")


if __name__ == "__main__":
    main()
