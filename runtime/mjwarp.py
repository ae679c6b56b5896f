"""Another name for `jostle.mujoco_warp_view`, which programs import from here. The code is in `adapters/`."""

from jostle.adapters.mjwarp import mujoco_warp_view

__all__ = ["mujoco_warp_view"]
