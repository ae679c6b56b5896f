"""How mass properties follow."""

import numpy as np

from jostle.nodes.value import Array
from jostle.runtime.lower.derived_values import InertiaFromMass, MassFromSize


def derive(derivation: MassFromSize | InertiaFromMass, envs: Array) -> None:
    if isinstance(derivation, MassFromSize):
        _resize(derivation, envs)
    else:
        _scale_inertia(derivation, envs)


def _ratio(after: Array, before: Array) -> Array:
    return np.asarray(np.divide(after, before, out=np.ones(before.shape), where=before > 0))


def _scale_inertia(derivation: InertiaFromMass, envs: Array) -> None:
    write, inertia = derivation.cause, derivation.inertia
    ratio = _ratio(write.field.read(envs), write.default()[envs])
    scaled = write.stored_default(inertia)[envs].reshape(*ratio.shape, 9) * ratio[..., None]
    matrices = inertia.cells.read(envs).reshape(scaled.shape)
    matrices[:, derivation.bodies] = scaled[:, derivation.bodies]
    inertia.write_stored(matrices.reshape(len(envs), -1), envs)


def _resize(derivation: MassFromSize, envs: Array) -> None:
    def default(name: str) -> Array:
        return np.asarray(derivation.body.part.stored[name][envs], dtype=np.float64)

    def ratio(name: str) -> Array:
        return _ratio(derivation.field(name).read(envs), default(name))

    written, mass = derivation.written, derivation.field("mass")
    stretch = ratio("scale")
    if "mass" not in written:
        factor = stretch.prod(axis=1, keepdims=True) * (ratio("density") if "density" in written else 1)
        least = np.minimum(default("mass"), mass.attribute.minimum)
        mass.write_stored(np.maximum(default("mass") * factor, least), envs)
    if "scale" in written and "center_of_mass" not in written:
        derivation.field("center_of_mass").write_stored(default("center_of_mass") * stretch, envs)
    if derivation.moves_inertia:
        before = default("inertia").reshape(-1, 3, 3)
        moments = (_trace(before) / 2 - before) * stretch[:, :, None] * stretch[:, None, :]
        derivation.field("inertia").write_stored(
            (_trace(moments) - moments).reshape(-1, 9) * ratio("mass"), envs
        )


def _trace(matrices: Array) -> Array:
    """Times the identity."""
    return np.asarray(np.trace(matrices, axis1=1, axis2=2)[:, None, None] * np.eye(3))
