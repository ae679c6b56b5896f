"""The size limits of a graph. They hold however it was built, so that every saved graph loads."""

from jostle.errors import JostleError

MAX_BYTES = 16 * 2**20
MAX_NODES = 10_000
MAX_NESTING = 64
MAX_WIDTH = 2**20
MAX_YAML_VALUES = 150_000


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise JostleError(f"a graph file is limited to {MAX_BYTES >> 20} MB")


def check_node_count(count: int) -> None:
    if count > MAX_NODES:
        raise JostleError(f"a graph is limited to {MAX_NODES:,} nodes")


def check_value_count(count: int) -> None:
    if count > MAX_YAML_VALUES:
        raise JostleError(
            f"a YAML file is limited to {MAX_YAML_VALUES:,} keys and values, with its aliases and references"
        )


def check_nesting(levels: int) -> None:
    if levels > MAX_NESTING:
        raise JostleError(f"a graph is limited to {MAX_NESTING} levels of nesting, got {levels:,}")


def check_width(width: int) -> None:
    if width > MAX_WIDTH:
        raise JostleError(f"a vector is limited to {MAX_WIDTH:,} values, got {width:,}")
