"""Read the indices."""

from collections import Counter
from collections.abc import Iterable, Mapping

from odebias import _limits
from odebias._language.indices import Index
from odebias._schema.study import IndexRange, Tabulated
from odebias._study.document import Place
from odebias._study.expression_reader import Reader
from odebias._study.sections import check_name
from odebias._study.tabulated import Tables


def read_indices(
    reader: Reader, tables: Tables, section: Mapping[str, IndexRange | Tabulated | list[str]], removed: Iterable[Place]
) -> None:
    indices = reader.scope.vocabulary.indices
    indices.update({str(place[1]): None for place in removed if place[:-1] == ("indices",)})
    for name, entry in section.items():
        place = ("indices", name)
        indices[name] = None
        if not check_name(reader, place, name):
            continue
        if isinstance(entry, IndexRange):
            reader.count(place, entry.to - entry.first + 1)
            indices[name] = Index(name, tuple(map(str, range(entry.first, entry.to + 1))), entry.first, is_range=True)
        elif labels := tables.labels(place, entry, name) if isinstance(entry, Tabulated) else entry:
            reader.count(place, len(labels))
            indices[name] = Index(name, tuple(labels)) if _are_sound(reader, place, labels) else None


def _are_sound(reader: Reader, place: Place, labels: list[str]) -> bool:
    [(commonest, count)] = Counter(labels).most_common(1)
    if len(labels) > _limits.INDEX_LABELS:
        reader.complain(place, f"there are more labels than the limit of {_limits.INDEX_LABELS:,}.", "Use fewer.")
    elif count > 1:
        reader.complain(place, f"the label '{commonest}' stands here twice.", "Remove or rename one of them.")
    elif not all(label.strip() and label.isprintable() for label in labels):
        reader.complain(place, "a label is empty, or has a character that cannot be printed.", "Rewrite it.")
    else:
        return True
    return False
