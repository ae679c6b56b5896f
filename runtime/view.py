"""What a randomizer needs from a view, and the defaults that it takes from one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

from jostle.nodes.attributes import ARRAY, ATTRIBUTES
from jostle.nodes.errors import JostleError, JostleTypeError, show, unknown
from jostle.nodes.value import Array
from jostle.runtime.field import Field


class View(ABC):
    """A named set of attributes with one row per env."""

    name: str
    _kind: str
    _prim_paths_expr: str | None = None
    _on_write: Callable[[str, Array], object] | None = None

    @property
    @abstractmethod
    def count(self) -> int:
        """The number of rows."""

    @abstractmethod
    def _fields(self) -> Mapping[str, Field]: ...

    def _engine_name(self) -> str:
        return ""

    def _play_token(self) -> object:
        """What stays the same object until the physics stops. It raises while that is stopped."""
        return None

    def _prepare_read(self, field: Field) -> None:  # noqa: B027
        """Bring a field up to date, if it derives from others."""

    def _reset_listener(self) -> Callable[[Array], None] | None:
        """A function to tell which rows begin an episode."""
        return None

    def _field(self, attribute: str, *, writable: bool) -> Field:
        field = self._fields().get(attribute)
        if field is None or (writable and field.refusal):
            raise self._refusal(attribute, field)
        return field

    def _refusal(self, attribute: str, field: Field | None) -> JostleError:
        fields = self._fields()
        rows = ATTRIBUTES.get(self._kind, {})
        if attribute not in rows:
            return unknown("attribute", attribute, rows or fields)
        reason = field.refusal if field else f"its prims have no {rows[attribute].per}s, or not the same ones"
        usable = ", ".join(name for name, other in fields.items() if not other.refusal)
        return JostleError(
            f"{attribute} of view {self.name!r} cannot be {'written' if field else 'used'} on the "
            f"{self._engine_name()} engine: {reason}. These attributes work: {usable}"
        )


class Registered:
    """A view with its defaults: what its attributes held when it was registered."""

    def __init__(self, view: View) -> None:
        if not isinstance(view, View):
            raise JostleTypeError(
                f"expected a World, RigidPrimView, ArticulationView or ArrayView, got {show(view)}"
            )
        self.view = view
        self.play_token = view._play_token()
        self.fields = view._fields()
        for field in self.fields.values():
            view._prepare_read(field)
        self.stored = {name: field.cells.read() for name, field in self.fields.items()}

    def renewed(self) -> "Registered":
        """This, or its successor if the physics has stopped and played since.

        The defaults stay, but where the stage was edited in between: there the stage is the truth.
        """
        if self.view._play_token() is self.play_token:
            return self
        fresh = Registered(self.view)
        for name, field in fresh.fields.items():
            fresh.stored[name] = built = field.read_built()
            if name in self.fields and self.stored[name].shape == built.shape:
                unedited = (self.fields[name].read_built() == built).all(axis=1)
                built[unedited] = self.stored[name][unedited]
        return fresh

    def check_matches(self, kind: str, num_envs: int) -> None:
        """An array view can stand in for any kind, so that a saved graph runs on any simulator."""
        view = self.view
        if ARRAY not in (kind, view._kind) and kind != view._kind:
            raise JostleError(f"view {view.name!r} is of kind {view._kind}, where {kind} is needed")
        if view.count != num_envs:
            raise JostleError(
                f"view {view.name!r} has {view.count} envs, but the graph has num_envs={num_envs}"
            )
