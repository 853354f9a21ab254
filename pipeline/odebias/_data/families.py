"""The user wrote an indexed name once, so what is wrong with its elements is said once."""

from collections.abc import Iterable, Mapping

from odebias._data.series import Series
from odebias._tables.cells import listed

_MOST_NAMED = 4


def by_family(series: Iterable[Series]) -> list[list[Series]]:
    families: dict[str, list[Series]] = {}
    for each in series:
        families.setdefault(each.source.wanted.family, []).append(each)
    return list(families.values())


def said_once(sentences: Mapping[Series, str], family: list[Series]) -> str:
    """One text for `sentences` of one kind, each about an element of `family`."""
    name = family[0].source.wanted.family
    (first, sentence), *others = sentences.items()
    if not others or f"'{first.name}'" not in sentence:
        return sentence
    general = {text.replace(f"'{each.name}'", f"'{name}'") for each, text in sentences.items()}
    if len(general) == 1 and len(sentences) == len(family):
        return general.pop()
    names = [f"'{each.name}'" for each, _ in others]
    return f"{sentence} The same goes for {listed(names, most=_MOST_NAMED)}."
