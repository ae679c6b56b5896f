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
    _engine_name = ""
    _prim_paths_expr: str | None = None
    _on_write: Callable[[str, Array], object] | None = None

    @property
    @abstractmethod
    def count(self) -> int:
        """The number of rows."""

    @abstractmethod
    def _fields(self) -> Mapping[str, Field]: ...

    def _guard(self) -> Callable[[], None] | None:
        """A check to run before each step, which raises once today's fields no longer reach the physics."""
        return None

    def _field(self, attribute: str, *, writable: bool) -> Field:
        fields = self._fields()
        field = fields.get(attribute)
        if field is not None and not (writable and field.refusal):
            return field
        known = ATTRIBUTES.get(self._kind, fields)
        if attribute not in known:
            raise unknown("attribute", attribute, known)
        reason = field.refusal if field else "Jostle does not pass it to this engine"
        usable = ", ".join(name for name, other in fields.items() if not (writable and other.refusal))
        raise JostleError(
            f"{attribute} of view {self.name!r} cannot be {'written' if writable else 'read'} on the "
            f"{self._engine_name} engine: {reason}. These attributes work: {usable}"
        )


class Registered:
    """A view with its defaults: what its attributes held when it was registered."""

    def __init__(self, view: View) -> None:
        if not isinstance(view, View):
            raise JostleTypeError(
                f"expected a World, RigidPrimView, ArticulationView or ArrayView, got {show(view)}"
            )
        self.view = view
        self.guard = view._guard()
        self.stored = {name: field.cells.read() for name, field in view._fields().items()}

    def check_matches(self, kind: str, num_envs: int) -> None:
        """An array view can stand in for any kind, so that a saved graph runs on any simulator."""
        view = self.view
        if self.guard:
            self.guard()
        if ARRAY not in (kind, view._kind) and kind != view._kind:
            raise JostleError(f"view {view.name!r} is of kind {view._kind}, where {kind} is needed")
        if view.count != num_envs:
            raise JostleError(
                f"view {view.name!r} has {view.count} envs, but the graph has num_envs={num_envs}"
            )
