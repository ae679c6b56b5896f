"""Counts what would make a GPU's host wait, copy or allocate, while Warp's CPU device stands in for it."""

import sys
from collections import Counter
from contextlib import contextmanager

import pytest
import torch
import warp as wp

WATCHED = {
    "waits": [
        (wp, "synchronize synchronize_device synchronize_stream"),
        (wp.array, "numpy list"),
        (torch.Tensor, "item tolist numpy cpu nonzero __bool__ __int__ __float__"),
    ],
    "copies": [(wp, "copy"), (torch, "from_numpy tensor")],
    "allocations": [(wp.array, "_init_new"), (torch, "empty zeros"), (torch.Tensor, "clone new_empty")],
}


@contextmanager
def counting():
    """Gives the calls that Jostle makes, directly or through Warp, by their kind and their name."""
    counts = Counter()

    def counted(kind, name, function):
        def call(*args, **kwargs):
            frame = sys._getframe(1)
            while frame.f_globals["__name__"].partition(".")[0] in (
                "warp",
                "newton",
                "mujoco_warp",
                __name__,
            ):
                frame = frame.f_back
            if frame.f_globals["__name__"].startswith("jostle."):
                counts[kind, name] += 1
            return function(*args, **kwargs)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for kind, owners in WATCHED.items():
            for owner, name in ((owner, name) for owner, names in owners for name in names.split()):
                patch.setattr(owner, name, counted(kind, name, getattr(owner, name)))
        yield counts
