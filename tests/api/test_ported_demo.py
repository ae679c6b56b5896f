"""Isaac Sim's own demo runs with only its imports, asset path and application loop changed."""

import re

import numpy as np
import pytest

import jostle as dr
from helpers import ROOT

PAGE = ROOT.parent / "shared/reference/randomization.txt"
IMPORTS = """
import jostle as dr
import jostle as rep
from jostle.cloner import GridCloner
from jostle.sim import *
"""


@pytest.mark.skipif(not PAGE.exists(), reason="the reference page is not part of the project")
def test_the_demo():
    text = PAGE.read_text(encoding="utf-8")
    demo = text[text.index("import numpy as np") : text.index("trigger.on_rl_frame()\nParameters")]
    demo = re.sub(r"(?m)^(from|import) omni.*$", "", demo)
    demo = re.sub(r'get_assets_root_path\(\).*"', 'asset_path("franka.usda")', demo)
    demo = demo.replace("simulation_app.is_running()", "frame_idx < 430")
    dr.set_global_seed(0)
    names = {}
    with pytest.warns(dr.JostleWarning, match="joint_positions.*elements 7, 8"):
        exec(IMPORTS + demo, names)

    assert names["num_dof"] == 9
    assert names["world"].current_time == pytest.approx(430 / 60)
    bases = names["franka_view"].get_world_poses()[0] - names["env_pos"]
    assert len(np.unique(bases[:, 0])) == len(np.unique(names["world"].get("gravity")[:, 2])) == 4
    assert np.abs(bases).max() < 1
    assert np.abs(names["franka_view"].get_joint_velocities()).max() < 5
    assert names["object_view"].get_world_poses()[0][:, 2].min() > 0.08
