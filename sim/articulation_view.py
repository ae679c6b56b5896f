"""A view of articulations."""

import copy
from typing import Any

from jostle.nodes.attributes import ARTICULATION
from jostle.runtime.arrays.indices import checked_indices
from jostle.sim.actuator_view import ActuatorView
from jostle.sim.body_view import BodyView, refuse_initial_values
from jostle.sim.engine import Names
from jostle.sim.joint_view import JointView
from jostle.sim.link_view import LinkView
from jostle.sim.tendon_view import TendonView


class ArticulationView(JointView, ActuatorView, LinkView, TendonView, BodyView):
    """The articulations at or under the paths that match a pattern, a row each, in env order.

    Poses and velocities are those of the root. Where the robots differ, getters pad shorter rows with NaN,
    and setters ignore the padding.

    Args:
        prim_paths_expr: A path in which each name is a regular expression, and a lone `*` matches any text.
        name: The name by which graphs and the scene know the view.
        positions: Must be None.
        translations: Must be None.
        orientations: Must be None.
        scales: Must be None.
        visibilities: Must be None.
        reset_xform_properties: Makes no difference, since a view never edits the stage.

    Raises:
        JostleError: If the pattern or the name is invalid, or an argument is not supported.
    """

    _kind = ARTICULATION

    def __init__(
        self,
        prim_paths_expr: str,
        name: str = "articulation_view",
        positions: Any = None,
        translations: Any = None,
        orientations: Any = None,
        scales: Any = None,
        visibilities: Any = None,
        reset_xform_properties: bool = True,
    ) -> None:
        refuse_initial_values(
            positions=positions,
            translations=translations,
            orientations=orientations,
            scales=scales,
            visibilities=visibilities,
        )
        super().__init__(prim_paths_expr, name)

    def _lack(self, attribute: str) -> str:
        if attribute == "motor_gears":
            return (
                "a World's joint efforts have no gear, and its motors keep theirs. Scale the actions' signal"
            )
        return super()._lack(attribute)

    def names_in(self, index: int) -> Names:
        """Read the names in one row, for a view over different robots.

        Args:
            index: The row.

        Returns:
            An object with that robot's `dofs`, `bodies` and `tendons`.

        Raises:
            JostleError: If the world is stopped, or the index is out of range.
        """
        (row,) = checked_indices("index", [index], self.count)
        return copy.deepcopy(next(part.names for part in self._parts() if row in part.rows))
