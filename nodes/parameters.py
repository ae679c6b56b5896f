"""The types of a node's parameters: how each is checked, read from a file and described in the schema."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jostle.errors import JostleError, JostleTypeError, show, unknown

Params = Mapping[str, Any]
REQUIRED: Any = object()
EPISODE = "episode"
FLOAT32_MAX = float(np.finfo(np.float32).max)

_MOST_NUMBERS = 2**23
"""No more fit into a graph's file."""
_NUMBER = {"type": "number"}
_VECTOR = {"type": "array", "items": _NUMBER, "minItems": 1}


@dataclass(frozen=True, kw_only=True)
class Parameter(ABC):
    default: Any = REQUIRED

    @abstractmethod
    def parse(self, name: str, given: Any) -> Any:
        """The checked, immutable form of what a user gave."""

    @abstractmethod
    def schema(self) -> dict[str, Any]: ...

    def tidy(self, written: Any) -> Any:
        """Undo the harmless ways in which a file may spell a value."""
        return written


@dataclass(frozen=True, kw_only=True)
class Numbers(Parameter):
    """A number, or a flat list of numbers."""

    def parse(self, name: str, given: Any) -> Any:
        return _numbers(name, given, depth=1)

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [_NUMBER, _VECTOR]}

    def tidy(self, written: Any) -> Any:
        return _unquote(written)


@dataclass(frozen=True, kw_only=True)
class Items(Numbers):
    """A list of numbers, or a list of equally long lists of numbers."""

    def parse(self, name: str, given: Any) -> Any:
        items = _numbers(name, given, depth=2)
        if not isinstance(items, tuple):
            raise JostleTypeError(f"{name} must be a list, got {show(given)}")
        if len({len(item) if isinstance(item, tuple) else 0 for item in items}) > 1:
            raise JostleError(f"{name} must be all numbers or all lists of one length, got {show(given)}")
        return items

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [_VECTOR, {"type": "array", "items": _VECTOR, "minItems": 1}]}


@dataclass(frozen=True, kw_only=True)
class Integer(Parameter):
    minimum: int
    maximum: int

    def parse(self, name: str, given: Any) -> int:
        given = _plain(given)
        if isinstance(given, float) and given.is_integer() and abs(given) <= 2**53:
            given = int(given)
        if isinstance(given, bool) or not isinstance(given, int):
            raise JostleTypeError(f"{name} must be a whole number, got {show(given)}")
        if given < self.minimum:
            raise JostleError(f"{name} must be at least {self.minimum}, got {show(given)}")
        if given > self.maximum:
            raise JostleError(f"{name} must be at most {self.maximum}, got {show(given)}")
        return given

    def schema(self) -> dict[str, Any]:
        return {"type": "integer", "minimum": self.minimum, "maximum": self.maximum}

    def tidy(self, written: Any) -> Any:
        return _unquote(written)


@dataclass(frozen=True, kw_only=True)
class IntegerRange(Integer):
    """A whole number, or the least and the most of several."""

    def parse(self, name: str, given: Any) -> Any:
        given, one = _plain(given), super().parse
        if not isinstance(given, list | tuple):
            return one(name, given)
        return _ordered_pair(name, tuple(one(name, end) for end in given))

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [super().schema(), _pair_of(super().schema())]}


@dataclass(frozen=True, kw_only=True)
class Duration(IntegerRange):
    """A number of steps, the least and the most of them, or "episode"."""

    def parse(self, name: str, given: Any) -> Any:
        if isinstance(given, str):
            if given != EPISODE:
                raise JostleError(f'{name} must be steps, a pair of them or "{EPISODE}", got {show(given)}')
            return EPISODE
        return super().parse(name, given)

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [*super().schema()["anyOf"], {"const": EPISODE}]}

    def tidy(self, written: Any) -> Any:
        is_episode = isinstance(written, str) and written.strip().lower() == EPISODE
        return EPISODE if is_episode else super().tidy(written)


@dataclass(frozen=True, kw_only=True)
class Number(Numbers):
    minimum: float
    maximum: float

    def parse(self, name: str, given: Any) -> float:
        number: float = _numbers(name, given, depth=0)
        if not self.minimum <= number <= self.maximum:
            most = f" and at most {self.maximum:g}" if self.maximum < FLOAT32_MAX else ""
            raise JostleError(f"{name} must be at least {self.minimum:g}{most}, got {show(given)}")
        return number

    def schema(self) -> dict[str, Any]:
        return {**_NUMBER, "minimum": self.minimum, "maximum": self.maximum}


@dataclass(frozen=True, kw_only=True)
class Pair(Numbers):
    """A low and a high number."""

    def parse(self, name: str, given: Any) -> Any:
        return _ordered_pair(name, super().parse(name, given))

    def schema(self) -> dict[str, Any]:
        return _pair_of(_NUMBER)


@dataclass(frozen=True, kw_only=True)
class Text(Parameter):
    def parse(self, name: str, given: Any) -> str:
        if not isinstance(given, str):
            raise JostleTypeError(f"{name} must be a string, got {show(given)}")
        if not given:
            raise JostleError(f"{name} must not be empty")
        if not given.isascii() and any("\ud800" <= character <= "\udfff" for character in given):
            raise JostleError(f"{name} must be valid Unicode, got {show(given)}")
        return str(given)

    def schema(self) -> dict[str, Any]:
        return {"type": "string", "minLength": 1}


@dataclass(frozen=True, kw_only=True)
class Option(Text):
    options: tuple[str, ...]

    def parse(self, name: str, given: Any) -> str:
        option = super().parse(name, given)
        if option not in self.options:
            raise unknown(name, option, self.options)
        return option

    def schema(self) -> dict[str, Any]:
        return {"enum": list(self.options)}

    def tidy(self, written: Any) -> Any:
        return written.strip().lower() if isinstance(written, str) else written


@dataclass(frozen=True, kw_only=True)
class Names(Parameter):
    """A string, or a list of them."""

    def parse(self, name: str, given: Any) -> tuple[str, ...]:
        given = _plain(given)
        listed = given if isinstance(given, list | tuple) else [given]
        if not listed:
            raise JostleError(f"{name} must not be an empty list")
        return tuple(Text().parse(f"each of {name}", entry) for entry in listed)

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [Text().schema(), {"type": "array", "items": Text().schema(), "minItems": 1}]}


@dataclass(frozen=True, kw_only=True)
class Flag(Parameter):
    def parse(self, name: str, given: Any) -> bool:
        if not isinstance(given, bool | np.bool_):
            raise JostleTypeError(f"{name} must be true or false, got {show(given)}")
        return bool(given)

    def schema(self) -> dict[str, Any]:
        return {"type": "boolean"}

    def tidy(self, written: Any) -> Any:
        spelled = written.strip().lower() if isinstance(written, str) else ""
        return {"true": True, "false": False}.get(spelled, written)


def as_lists(value: Any) -> Any:
    """A parsed parameter with lists in place of its tuples, as JSON has it."""
    return [as_lists(item) for item in value] if isinstance(value, tuple) else value


def _pair_of(schema: Mapping[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": schema, "minItems": 2, "maxItems": 2}


def _ordered_pair(name: str, ends: Any) -> Any:
    if not isinstance(ends, tuple) or len(ends) != 2 or ends[0] > ends[1]:
        raise JostleError(f"{name} must be a pair with the lower end first, got {show(ends)}")
    return ends


def _plain(given: Any) -> Any:
    """NumPy and torch values as Python numbers and lists."""
    try:
        return given.tolist() if hasattr(given, "tolist") else given
    except RuntimeError as error:  # a tensor with no values of its own, such as a sparse one
        raise JostleTypeError(f"a {type(given).__name__} cannot be read as numbers: {error}") from error


def _numbers(name: str, given: Any, depth: int) -> Any:
    if isinstance(given, range) and given[_MOST_NUMBERS:]:
        raise JostleError(f"{name} is limited to {_MOST_NUMBERS:,} numbers, got {given}")
    given = _plain(given)
    if isinstance(given, list | tuple | range):
        if depth == 0:
            raise JostleError(f"{name} is nested too deeply: found {show(given)} where a number belongs")
        if not given:
            raise JostleError(f"{name} must not be an empty list")
        return tuple(_numbers(name, item, depth - 1) for item in given)
    if isinstance(given, bool) or not isinstance(given, numbers.Real):
        raise JostleTypeError(f"{name} must hold numbers, got {show(given)}")
    if not abs(given) <= FLOAT32_MAX:  # type: ignore[operator]
        raise JostleError(f"{name} must be finite (as a float32) and not NaN, got {show(given)}")
    return float(given)


def _unquote(written: Any) -> Any:
    if isinstance(written, list):
        return [_unquote(item) for item in written]
    if isinstance(written, str) and "_" not in written:
        for number in (int, float):
            try:
                return number(written)
            except ValueError:
                continue
    return written
