"""What a frame does, whichever form the kernel takes."""

from collections.abc import Sequence

from jostle.graph.graph import Graph
from jostle.graph.node import Node
from jostle.graph.streams import assign_streams
from jostle.nodes.control import OnEnvReset
from jostle.nodes.errors import JostleError
from jostle.runtime.binding import BoundWrite, find_targets
from jostle.runtime.clock import Clock, distinct_gates
from jostle.runtime.following import find_followers
from jostle.runtime.opening import lower_beginning, lower_chain_start
from jostle.runtime.settling import bounded_writes, lower_bounding


class Plan:
    """After the clock and the gates, an env goes through `opening`, `writes` and `closing`, in order."""

    def __init__(self, graph: Graph, writes: Sequence[BoundWrite], clock: Clock) -> None:
        self.clock, self.writes = clock, writes
        self.device = _common_device(writes)
        self.targets = targets = find_targets(writes)
        self.streams = assign_streams(graph.writes)

        self.every_reset = every_reset = Node(OnEnvReset(), {}, {"when": [graph._trigger]})
        self.gates = distinct_gates([every_reset, *(write.spec.gate for write in writes)])
        views = dict.fromkeys(write.registered for write in writes)
        self.opening = [
            *(lower_beginning(part, every_reset) for view in views for part in view.parts if part.began),
            *(
                lower_chain_start(write, targets[write])
                for write in writes
                if write.reads_base and write in targets[write].chained
            ),
        ]
        self.closing = [
            *(lower_bounding(write, targets[write]) for write in bounded_writes(writes)),
            *(follower.lower() for follower in find_followers(writes)),
        ]


def _common_device(writes: Sequence[BoundWrite]) -> str | None:
    """None for the host."""
    devices = {write.field.cells.device: write.spec.id for write in writes}
    if len(devices) > 1:
        places = " and ".join(f"{name!r} on {device or 'the host'}" for device, name in devices.items())
        raise JostleError(f"a graph writes to one device, but it has {places}. Make a graph for each")
    return next(iter(devices), None)
