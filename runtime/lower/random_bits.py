"""The counter-based random bits, in NumPy. prelude.h computes the same bits in the kernel."""

import numpy as np

from jostle.nodes.value import Array

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
GLOBAL_EPISODE = 2**32 - 1
"""Stands for the episode in the keys of a clock that ignores resets."""


def seed_key(seed: int) -> int:
    return int(_mix64(np.array([seed], dtype=np.uint64) + _GOLDEN)[0])


def env_keys(seed: int, env_ids: Array, episode: Array, counter: Array) -> Array:
    """64 bits for one step of one env."""
    env = _mix64(np.uint64(seed_key(seed)) + env_ids.astype(np.uint64) * _GOLDEN)
    moment = episode.astype(np.uint64) << np.uint64(32) | counter.astype(np.uint64)
    return _mix64(env + moment * _GOLDEN)


def element_salts(stream: int, draw_index: Array) -> tuple[Array, Array]:
    """64 bits for each element of a stream, as two halves."""
    return _halves(_mix64(np.uint64(stream) + draw_index.astype(np.uint64) * _GOLDEN))


def random_bits(keys: Array, stream: int, draw_index: Array) -> Array:
    """32 bits for each env and element."""
    (key_low, key_high), (salt_low, salt_high) = _halves(keys[:, None]), element_salts(stream, draw_index)
    x = key_low + salt_low
    x = (x ^ x >> 16) * np.uint32(0x7FEB352D)
    x = (x ^ x >> 15 ^ key_high ^ salt_high) * np.uint32(0x846CA68B)
    return np.asarray(x ^ x >> 16)


def gate_bits(keys: Array, stream: int) -> Array:
    """32 bits for each env."""
    return random_bits(keys, stream, np.zeros(1))[:, 0]


def episode_picks(keys: Array) -> Array:
    """From the keys of episodes' first steps, the 32 bits that say which bound each is pinned to."""
    return _halves(episode_keys(keys))[0]


def episode_keys(keys: Array) -> Array:
    """From the same, the keys of what is drawn once per episode."""
    return _mix64(keys)


def _halves(words: Array) -> tuple[Array, Array]:
    return words.astype(np.uint32), (words >> np.uint64(32)).astype(np.uint32)


def _mix64(z: Array) -> Array:
    z = (z ^ z >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> 27) * np.uint64(0x94D049BB133111EB)
    return np.asarray(z ^ z >> 31)
