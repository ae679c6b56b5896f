"""The writes of a first graph that MuJoCo itself would refuse or ignore."""

import numpy as np

from jostle.adapters.graphs import with_trigger
from jostle.adapters.mujoco import mujoco_view
from jostle.errors import JostleError
from jostle.graph import Graph
from jostle.graph.node import with_sources
from jostle.nodes.attributes import ARTICULATION, ATTRIBUTES
from jostle.runtime.bind.bound_write import bind
from jostle.runtime.views.registered_view import register_all


def without_misfits(graph: Graph, file: str, *, gets_a_floor: bool) -> tuple[Graph, list[str]]:
    """An MJCF robot's graph should run in the adapters too. Also return the ids of the writes it lost."""
    import mujoco

    try:
        model = mujoco.MjModel.from_xml_path(file)
        views = register_all([mujoco_view([model], [mujoco.MjData(model)])])
    except ValueError:  # so it will never run there
        return graph, []

    def misfits(alone: Graph) -> bool:
        try:
            (write,) = bind(with_trigger(alone, num_envs=1), views)
        except JostleError:
            return True
        hidden = [own for own in write.field.thresholds if np.isinf(own.value)]
        return not gets_a_floor and len(hidden) * write.field.attribute.item >= write.field.width

    rows = {
        own.id: ATTRIBUTES[ARTICULATION].get(own.attribute) for own in graph.writes if own.view == "robot"
    }
    lost = [own for own, row in rows.items() if row and not row.is_state and misfits(_only(graph, [own]))]
    return _only(graph, [write.id for write in graph.writes if write.id not in lost]), lost


def _only(graph: Graph, writes: list[str]) -> Graph:
    kept = with_sources(write.node for write in graph.writes if write.id in writes)
    return Graph({own: node for node, own in graph._ids.items() if node in kept}, graph.views)
