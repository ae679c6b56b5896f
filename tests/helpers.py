"""Short ways to build graphs. Parameters, intervals and env counts are data, so tests that differ only in
those share a compiled kernel."""

import importlib.util
import os
import socket
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import warp as wp

import jostle as dr

ROOT = Path(__file__).parents[1]
RESET, STARTUP = "reset", "startup"


def gate(when):
    if when == STARTUP:
        return dr.gate.on_startup()
    return dr.gate.on_env_reset() if when == RESET else dr.gate.on_interval(when)


def graph_of(writes, num_envs, seed=1, env_offset=0, view="v"):
    """Each write is (RESET or an interval, operation, keywords), under a gate of its own."""
    with dr.trigger.on_rl_frame(num_envs, seed, env_offset) as graph:
        for when, operation, keywords in writes:
            with gate(when):
                dr.physics_view.randomize_view(view, operation, **keywords)
    return graph


def full(num_envs, *shape, value=1.0):
    return np.full((num_envs, *shape), value, dtype=np.float32)


def as_warp(array):
    """On the same memory, with the same strides."""
    wrapped = wp.array(
        ptr=array.ctypes.data,
        dtype=wp.dtype_from_numpy(array.dtype),
        shape=array.shape,
        strides=array.strides,
        device="cpu",
    )
    wrapped.owner = array
    return wrapped


def randomizer_of(writes, seed=1, env_offset=0, **arrays):
    view = dr.ArrayView("v", **arrays)
    return dr.Randomizer(graph_of(writes, view.count, seed, env_offset), [view])


def under(writes, **arrays):
    """Each write is (gates from the outermost in, operation, keywords)."""
    view = dr.ArrayView("v", **arrays)
    with dr.trigger.on_rl_frame(view.count, seed=1) as graph:
        for gates, operation, keywords in writes:
            with ExitStack() as stack:
                for block in gates:
                    stack.enter_context(block)
                dr.physics_view.randomize_view("v", operation, **keywords)
    return dr.Randomizer(graph, [view])


def draw(value, num_envs, *shape, seed=1, **options):
    """One reset's direct draws."""
    x = full(num_envs, *shape)
    randomizer_of([(RESET, "direct", {"x": value, **options})], seed, x=x).step(range(num_envs))
    return x


def assert_same_bits(actual, expected):
    np.testing.assert_array_equal(*(np.asarray(x, np.float32).view(np.uint32) for x in (actual, expected)))


def on_loopback():
    """An environment in which torchrun's ranks meet on a free port of this machine."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    interface = next(name for _, name in socket.if_nameindex() if name.startswith("lo"))
    meeting = {"PET_MASTER_ADDR": "127.0.0.1", "PET_MASTER_PORT": str(port)}
    return os.environ | meeting | {"GLOO_SOCKET_IFNAME": interface}


def skip_without_physx():
    if importlib.util.find_spec("sapien") is None:
        pytest.skip("PhysX needs sapien, which has no wheel for Linux on ARM", allow_module_level=True)
