"""Measures a USD file before it is composed, since references can double at each level."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pxr import Sdf, Tf

from jostle.errors import JostleError

MOST_PRIMS = 1_000_000


def check_composed_size(layer: Any) -> None:
    """What cannot be found counts as nothing here. The composition reports it."""
    try:
        _Sizes().of(layer, Sdf.Path.absoluteRootPath)
    except RecursionError as error:
        raise JostleError("its prims or references are nested too deeply") from error


class _Sizes:
    def __init__(self) -> None:
        self._known: dict[tuple[Any, Any], int] = {}
        self._instanced: set[tuple[Any, Any]] = set()

    def of(self, layer: Any, path: Any) -> int:
        """The prims at and under a path. A circle counts once."""
        if (layer, path) not in self._known:
            self._known[layer, path] = 0
            total = sum(self.of(own, path) for own in _opened(layer, layer.subLayerPaths))
            if (spec := layer.GetPrimAtPath(path)) is not None:
                total += self._of_spec(layer, spec)
            if total > MOST_PRIMS:
                raise JostleError(
                    f"a USD file is limited to {MOST_PRIMS:,} prims, with all that it refers to"
                )
            self._known[layer, path] = total
        return self._known[layer, path]

    def _of_spec(self, layer: Any, spec: Any) -> int:
        total = 1 + sum(self.of(layer, child.path) for child in spec.nameChildren)
        if spec.path == Sdf.Path.absoluteRootPath:
            return total
        for name, variant in spec.variantSelections.items():
            total += self.of(layer, spec.path.AppendVariantSelection(name, variant)) if variant else 0
        for target in _targets(layer, spec):
            # Instances share one copy.
            total += 0 if spec.instanceable and target in self._instanced else self.of(*target)
            self._instanced.update([target] * spec.instanceable)
        return total


def _targets(layer: Any, spec: Any) -> Iterator[tuple[Any, Any]]:
    for paths in (spec.inheritPathList, spec.specializesList):
        yield from ((layer, path) for path in paths.GetAppliedItems())
    for arc in (*spec.referenceList.GetAppliedItems(), *spec.payloadList.GetAppliedItems()):
        for other in _opened(layer, [arc.assetPath]) if arc.assetPath else [layer]:
            if path := arc.primPath or other.GetDefaultPrimAsPath():
                yield other, path


def _opened(layer: Any, assets: Any) -> Iterator[Any]:
    for asset in assets:
        with suppress(Tf.ErrorException):
            if other := Sdf.Layer.FindOrOpenRelativeToLayer(layer, asset):
                yield other
