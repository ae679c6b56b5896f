"""What all configs have in common."""

import copy
import dataclasses
import inspect
from typing import Any, Self, TypeVar, dataclass_transform

from jostle.errors import unknown

_Class = TypeVar("_Class", bound=type)


class Config:
    def copy(self) -> Self:
        """Copy the config.

        Returns:
            A deep copy.
        """
        return copy.deepcopy(self)

    def replace(self, **changes: Any) -> Self:
        """Copy the config, with some fields changed.

        Args:
            **changes: The new values, by field.

        Returns:
            A deep copy that has the new values.

        Raises:
            JostleError: If a field is unknown.
        """
        changed = self.copy()
        for name, value in changes.items():
            if name not in vars(self):
                raise unknown(f"{type(self).__name__} field", name, vars(self))
            setattr(changed, name, value)
        return changed


@dataclass_transform(kw_only_default=True)
def configclass(cls: _Class) -> _Class:
    """Make a class a keyword-only dataclass with the methods `copy` and `replace`.

    Its fields need no annotation, and each instance gets its own copy of each default.

    Args:
        cls: The class to decorate.

    Returns:
        The same class.
    """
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
