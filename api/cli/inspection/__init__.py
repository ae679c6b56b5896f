"""`jostle inspect`."""

import math
import shlex
import warnings
from argparse import Namespace
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from jostle.cli import files
from jostle.cli.tables import PIPED_WIDTH, new_table
from jostle.errors import JostleWarning
from jostle.graph.text import printable
from jostle.nodes.attributes import ARTICULATION, UNLIMITED

_FINE_STEP = "0.005"
_JOINT_COLUMNS = {
    "start": "joint_positions",
    "lower": "lower_dof_limits",
    "upper": "upper_dof_limits",
    "stiffness": "stiffness",
    "damping": "damping",
    "friction": "joint_friction",
    "armature": "joint_armatures",
    "max effort": "max_efforts",
    "max speed": "joint_max_velocities",
}
_TENDON_COLUMNS = {
    "stiffness": "tendon_stiffnesses",
    "damping": "tendon_dampings",
    "lower": "tendon_lower_limits",
    "upper": "tendon_upper_limits",
}


def inspect(args: Namespace) -> None:
    if args.graph:
        files.check_output(args.graph, [".json"], args.file)
    from jostle import _scene as scene  # loads USD and Warp
    from jostle.cli.inspection.first_graph import first_graph, view_names
    from jostle.cli.inspection.in_mujoco import without_misfits
    from jostle.sim import World
    from jostle.sim.description import describe
    from jostle.sim.formats import omissions
    from jostle.sim.formats.placeholders import find_timestep

    world = World(None, engine="newton")
    root = scene.add_file(args.file, "/World", floating=args.floating, keyframe=args.keyframe)
    world._settle_dt()
    file_dt = find_timestep(world.stage)
    with warnings.catch_warnings(action="ignore", category=JostleWarning):  # they are listed below
        found = describe(world)
    views, out = view_names(found.things, root), Console(highlight=False, emoji=False, markup=False)
    if not out.is_terminal:
        out.width = PIPED_WIDTH

    gravity = ", ".join(map(_number, found.gravity))
    steps = f", steps of {file_dt:g} s" if file_dt else ""
    out.print(f"{printable(args.file)}: gravity ({gravity}){steps}", soft_wrap=True)
    for (name, pattern), thing in zip(views.items(), found.things, strict=True):
        is_robot = thing.kind == ARTICULATION
        masses = thing.values("body_masses" if is_robot else "mass")
        what = f"{'floating' if thing.floats else 'fixed'} {'articulation' if is_robot else 'rigid body'}"
        out.print(f"\nView {name} (--view {name}={pattern}): {what}, {masses.sum():.4g} kg", soft_wrap=True)
        inertias = thing.values("body_inertias" if is_robot else "inertia").reshape(-1, 3).T
        geoms = thing.fields.get("material_properties")
        geom_names = geoms.by_geom.labels if geoms and geoms.by_geom else ()
        tables = [
            _table(
                "joints",
                thing.names.dofs,
                [*_JOINT_COLUMNS, "spring"],
                [*map(thing.values, _JOINT_COLUMNS.values()), thing.springs],
            ),
            _table("bodies", thing.names.bodies, ["mass", "inertia x", "y", "z"], [masses, *inertias]),
            _table(
                "geoms",
                geom_names,
                ["static friction", "dynamic", "restitution"],
                thing.values("material_properties").reshape(-1, 3).T,
            ),
            _table(
                "tendons", thing.names.tendons, _TENDON_COLUMNS, map(thing.values, _TENDON_COLUMNS.values())
            ),
            _table(
                "actuators",
                list(thing.actuators),
                ["lowest control", "highest"],
                zip(*thing.actuators.values(), strict=True),
            ),
        ]
        for table in (table for table in tables if table.row_count):
            out.print("", table)

    lines = omissions.describe(found.omissions)
    out.print("\nNot simulated exactly as it is written:" if lines else "\nNothing is left out.")
    for line in lines:
        out.print(f"- {line}", soft_wrap=True)
    if args.graph:
        is_in_the_way = found.has_floor or any(t.lowest < -0.01 and not t.floats for t in found.things)
        graph = first_graph(found, views)
        if file_dt and list(views.values()) == ["."] and not args.floating:
            graph, lost = without_misfits(graph, args.file, gets_a_floor=not is_in_the_way)
            if lost:
                out.print(f"\nThe graph leaves out what MuJoCo itself could not vary: {', '.join(lost)}")
        graph.save(args.graph)
        options = ["--floating"] * args.floating + ["--no-ground"] * is_in_the_way
        options += ["--keyframe", args.keyframe] if args.keyframe else []
        options += ["--physics-dt", "file" if file_dt else _FINE_STEP]
        command = shlex.join(["jostle", "run", args.graph, "--scene", args.file, *options])
        out.print(
            f"\nThe graph is in {printable(args.graph)}. Try it with:\n  {printable(command)}", soft_wrap=True
        )


def _table(
    kind: str, names: Sequence[str], heads: Iterable[str], columns: Iterable[Iterable[float]]
) -> Table:
    table = new_table("", [kind], list(heads))
    for name, *values in zip(names, *columns, strict=False):
        table.add_row(Text(printable(name)), *map(_number, values))
    return table


def _number(value: float) -> str:
    return "none" if not math.isfinite(value) or abs(value) >= UNLIMITED else f"{value + 0:.4g}"
