"""How mass properties follow."""

import numpy as np

from jostle.nodes.value import Array
from jostle.runtime.lower.derived_values import Derivation, InertiaFromMass, MassFromSize
from jostle.runtime.lower.pseudo_inertia import BodyFromPseudoInertia
from jostle.runtime.views.field import Field


def derive(derivation: Derivation, envs: Array) -> None:
    if isinstance(derivation, MassFromSize):
        _resize(derivation, envs)
    elif isinstance(derivation, InertiaFromMass):
        _scale_inertia(derivation, envs)
    else:
        _deform(derivation, envs)


def _deform(derivation: BodyFromPseudoInertia, envs: Array) -> None:
    """By the definition: the 4 x 4 matrix J of a body's moments becomes U J U^T."""
    drawn = derivation.cause.field.read(envs).reshape(-1, 10).astype(float)
    mass, centre, inertia = (
        derivation.cause.stored_default(field)[envs].reshape(len(drawn), -1).astype(float)
        for field in derivation.outputs
    )
    moments, factor = np.zeros((2, len(drawn), 4, 4))
    points = np.hstack([centre, np.ones_like(mass)])
    moments[:, :3, :3] = _trace(inertia.reshape(-1, 3, 3)) / 2 - inertia.reshape(-1, 3, 3)
    moments += mass[..., None] * points[:, :, None] * points[:, None]
    factor[:, range(4), range(4)] = np.exp(np.pad(drawn[:, 1:4], ((0, 0), (0, 1))))
    factor[:, [0, 0, 1, 0, 1, 2], [1, 2, 2, 3, 3, 3]] = drawn[:, 4:]
    moments = np.exp(2 * drawn[:, 0, None, None]) * factor @ moments @ factor.swapaxes(1, 2)
    mass, centre = moments[:, 3, 3], (factor @ points[..., None])[:, :3, 0]
    spread = moments[:, :3, :3] - mass[:, None, None] * centre[:, :, None] * centre[:, None]
    for field, values in zip(derivation.outputs, (mass, centre, _trace(spread) - spread), strict=True):
        field.write_stored(values.reshape(len(envs), -1), envs)


def _ratio(after: Array, before: Array) -> Array:
    return np.asarray(np.divide(after, before, out=np.ones(before.shape), where=before > 0))


def _scale_inertia(derivation: InertiaFromMass, envs: Array) -> None:
    write, inertia = derivation.cause, derivation.inertia
    ratio = _ratio(write.field.read(envs), write.default()[envs])
    scaled = write.stored_default(inertia)[envs].reshape(*ratio.shape, -1) * ratio[..., None]
    matrices = inertia.cells.read(envs).reshape(scaled.shape)
    matrices[:, derivation.bodies] = scaled[:, derivation.bodies]
    inertia.write_stored(matrices.reshape(len(envs), -1), envs)


def _resize(derivation: MassFromSize, envs: Array) -> None:
    count = len(envs) * derivation.objects

    def write(field: Field, values: Array) -> None:
        picked, stored = (
            list(derivation.picked),
            field.cells.read(envs).reshape(len(envs), derivation.objects, -1),
        )
        stored[:, picked] = values.reshape(stored.shape)[:, picked]
        field.write_stored(stored.reshape(len(envs), -1), envs)

    def default(name: str) -> Array:
        return np.asarray(derivation.body.part.stored[name][envs].reshape(count, -1), dtype=np.float64)

    def ratio(name: str) -> Array:
        return _ratio(derivation.fields[name].read(envs).reshape(count, -1), default(name))

    derived = {field.attribute.name: field for field in derivation.derived}
    stretch = ratio("scale") if "scale" in derivation.fields else np.ones((count, 3))
    factor = stretch.prod(axis=1, keepdims=True) * (
        ratio("density") if "density" in derivation.written else 1
    )
    if mass := derived.get("mass"):
        least = np.minimum(default("mass"), mass.attribute.minimum)
        write(mass, np.maximum(default("mass") * factor, least))
    if centre := derived.get("center_of_mass"):
        write(centre, default("center_of_mass") * stretch)
    if inertia := derived.get("inertia"):
        stored = np.s_[:, :] if default("inertia").shape[1] == 9 else np.s_[:, ::4]
        before = np.zeros((count, 9))
        before[stored] = default("inertia")
        matrices = before.reshape(-1, 3, 3)
        moments = (_trace(matrices) / 2 - matrices) * stretch[:, :, None] * stretch[:, None, :]
        heavier = ratio("mass") if "mass" in derivation.fields else factor
        write(inertia, (_trace(moments) - moments).reshape(-1, 9)[stored] * heavier)


def _trace(matrices: Array) -> Array:
    """Times the identity."""
    return np.asarray(np.trace(matrices, axis1=1, axis2=2)[:, None, None] * np.eye(3))
