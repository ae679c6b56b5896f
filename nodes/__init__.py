"""What each kind of node means. Internal: the public names are in `jostle`."""

import numpy as np

from jostle.nodes import arithmetic, continuous, control, discrete, write
from jostle.nodes.kind import register

__all__: list[str] = []

for _kind in (
    control.Trigger(),
    control.OnEnvReset(),
    control.OnInterval(),
    continuous.Uniform(),
    continuous.LogUniform(),
    continuous.Normal(),
    continuous.TruncatedNormal(),
    continuous.UniformOrientation(),
    discrete.Choice(),
    discrete.InTurn(),
    arithmetic.Constant(),
    arithmetic.Combine(),
    arithmetic.Binary("add", "+", np.add),
    arithmetic.Binary("subtract", "-", np.subtract),
    arithmetic.Binary("multiply", "*", np.multiply),
    arithmetic.Divide(),
    arithmetic.Clip(),
    write.Write(),
):
    register(_kind)
