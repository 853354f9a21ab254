"""Choose what to show where a study has too many quantities or states to show them all."""

from collections import Counter
from collections.abc import Mapping

from odebias._study.model import Model


def family_names(model: Model, *sections: str) -> dict[str, str]:
    """Each element's name without its indices."""
    return {
        element: name
        for section in sections
        for name, family in model.families.get(section, {}).items()
        for element in family.elements
        if element is not None
    }


def representatives(scores: Mapping[str, float], families: Mapping[str, str], most: int, each: int) -> list[str]:
    """All of `scores` if they fit. Otherwise the highest, with at most `each` of one indexed name. In their order."""
    if len(scores) <= most:
        return list(scores)
    taken: Counter[str] = Counter()
    ranks = {}
    for name in sorted(scores, key=lambda name: -scores[name]):
        family = families.get(name, name)
        ranks[name] = taken[family]
        taken[family] += 1
    kept = set(sorted((name for name, rank in ranks.items() if rank < each), key=ranks.__getitem__)[:most])
    return [name for name in scores if name in kept]
