"""What each kind of node means. Internal: the public names are in `jostle`."""

import numpy as np

from jostle.nodes import adaptive, arithmetic, continuous, control, dependent, discrete, schedules, write
from jostle.nodes.kind import register

__all__: list[str] = []

for _kind in (
    control.Trigger(),
    control.OnStartup(),
    control.OnEnvReset(),
    control.OnInterval(),
    control.OnPeriod(),
    control.WithProbability(),
    schedules.Linear(),
    schedules.Step(),
    schedules.Piecewise(),
    continuous.Uniform(),
    continuous.LogUniform(),
    continuous.Normal(),
    continuous.TruncatedNormal(),
    continuous.UniformOrientation(),
    adaptive.Adaptive(),
    dependent.PerEpisode(),
    dependent.Scatter(),
    discrete.Choice(),
    discrete.SequenceKind(),
    arithmetic.Constant(),
    arithmetic.Combine(),
    arithmetic.Binary("add", "+", np.add),
    arithmetic.Binary("subtract", "-", np.subtract),
    arithmetic.Binary("multiply", "*", np.multiply),
    arithmetic.Divide(),
    arithmetic.Clip(),
    arithmetic.Blend(),
    arithmetic.LogBlend(),
    write.Write(),
):
    register(_kind)
