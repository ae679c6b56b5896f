"""What all configs have in common."""

import copy
import dataclasses
import inspect
from typing import Any, Self, TypeVar, dataclass_transform

from jostle.errors import unknown

_Class = TypeVar("_Class", bound=type)


class Config:
    def copy(self) -> Self:
        return copy.deepcopy(self)

    def replace(self, **changes: Any) -> Self:
        """A deep copy with some fields changed."""
        changed = self.copy()
        for name, value in changes.items():
            if name not in vars(self):
                raise unknown(f"{type(self).__name__} field", name, vars(self))
            setattr(changed, name, value)
        return changed


@dataclass_transform(kw_only_default=True)
def configclass(cls: _Class) -> _Class:
    """A keyword-only dataclass whose fields need no annotation, and whose instances share no default."""
    own = inspect.get_annotations(cls)
    annotations = {}
    for name, value in vars(cls).items():
        is_method = inspect.isroutine(value) or isinstance(value, property | type)
        if name in own or not (name.startswith("_") or is_method):
            annotations[name] = own.get(name, Any)
    for name in annotations:
        if not isinstance(value := vars(cls)[name], dataclasses.Field):
            setattr(cls, name, dataclasses.field(default_factory=lambda value=value: copy.deepcopy(value)))  # type: ignore[misc]
    cls.__annotations__ = {name: kind for name, kind in own.items() if name not in annotations} | annotations
    for method in (Config.copy, Config.replace):
        if not hasattr(cls, method.__name__):
            setattr(cls, method.__name__, method)
    return dataclasses.dataclass(kw_only=True)(cls)  # type: ignore[return-value]
