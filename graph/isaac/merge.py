"""Lays one YAML tree over another, as Hydra does. Every value keeps its file and its line."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count

from jostle.errors import JostleError
from jostle.graph.isaac.entries import Entry
from jostle.graph.isaac.tree import Value
from jostle.graph.limits import check_nesting, check_size, check_value_count

Pair = tuple[Value, Value]


def merge(layers: Sequence[Value]) -> Value:
    """Later layers win. Mappings merge, and anything else replaces what was there."""
    merged, visits = layers[0], count()
    for layer in layers[1:]:
        merged = _merge(Entry(merged), Entry(layer), visits)
    return merged


def mapping_of(pairs: Sequence[Pair], like: Value) -> Value:
    items = [item for pair in pairs for item in pair]
    value = replace(
        like,
        items=items,
        is_mapping=True,
        count=1 + sum(item.count for item in items),
        size=sum(item.size for item in items),
        depth=1 + max((item.depth for item in items), default=0),
    )
    check_value_count(value.count)
    check_size(value.size)
    check_nesting(value.depth)
    return value


def pair_of(entry: Entry, value: Value | None = None) -> Pair:
    return Value(entry.line, entry.key, size=len(entry.key), file=entry.file), value or entry.value


def _merge(below: Entry, above: Entry, visits: Iterator[int]) -> Value:
    new = above.value
    if new.text is None and new.items is None:
        return replace(new, clears=new.size > 0)  # a written null, and not the end of a cut-off file
    if not new.is_mapping:
        return new
    with suppress(JostleError):  # what cannot be followed is replaced
        if (target := below.followed()).value.is_mapping:
            below = target
    if not below.value.is_mapping:
        return new
    old = list(below.children())
    pairs, places = [pair_of(child) for child in old], {child.key: at for at, child in enumerate(old)}
    for _ in old:
        check_value_count(next(visits))
    for child in above.children():
        at = places.pop(child.key, None)  # a repeated key stays repeated, for its reader to name
        if at is None:
            pairs.append(pair_of(child))
        elif child.value.text != "???":
            pairs[at] = pair_of(child, _merge(old[at], child, visits))
    return mapping_of(pairs, replace(new, odd_tag=new.odd_tag or below.value.odd_tag))
