"""A kernel for the constants that MuJoCo derives from the mass matrix M in the model's rest pose.

Each is a quadratic form of the inverse of M, or the norm of a solve. M comes from the composite rigid body
algorithm, and is factored as LᵀDL along the kinematic tree (Featherstone, Rigid Body Dynamics Algorithms,
chapter 6). All is in float64, in the world's frame. A spatial vector is (angular, linear).
"""

from typing import Any, NamedTuple

import warp as wp

from jostle.nodes.value import Array

wp.set_module_options({"enable_backward": False})

_FREE, _BALL, _SLIDE = 0, 1, 2
_TINY = wp.constant(wp.float64(1e-15))


class Forces(NamedTuple):
    """The force on each degree of freedom from a unit of force of each tendon, and of each actuator."""

    tendons: Array
    actuators: Array
    """At a gear of 1."""
    gear_rows: Array


@wp.struct
class _Tree:
    body_parentid: wp.array[int]
    body_weldid: wp.array[int]
    body_dofadr: wp.array[int]
    body_dofnum: wp.array[int]
    body_simple: wp.array[int]
    jnt_type: wp.array[int]
    jnt_dofadr: wp.array[int]
    dof_bodyid: wp.array[int]
    dof_jntid: wp.array[int]
    dof_parentid: wp.array[int]
    tendons: wp.array2d[wp.float64]
    actuators: wp.array2d[wp.float64]
    gear_rows: wp.array[int]


@wp.struct
class _Model:
    """Worlds take the rows of an array in turn."""

    body_pos: wp.array2d[wp.vec3]
    body_quat: wp.array2d[wp.quat]
    body_ipos: wp.array2d[wp.vec3]
    body_iquat: wp.array2d[wp.quat]
    body_mass: wp.array2d[float]
    body_inertia: wp.array2d[wp.vec3]
    jnt_pos: wp.array2d[wp.vec3]
    jnt_axis: wp.array2d[wp.vec3]
    dof_armature: wp.array2d[float]
    actuator_gear: wp.array2d[wp.spatial_vector]

    body_subtreemass: wp.array2d[float]
    body_invweight0: wp.array2d[wp.vec2]
    dof_invweight0: wp.array2d[float]
    tendon_invweight0: wp.array2d[float]
    actuator_acc0: wp.array2d[float]


@wp.struct
class _Scratch:
    """A row for each thread."""

    origins: wp.array2d[wp.vec3d]
    turns: wp.array2d[wp.mat33d]
    centres: wp.array2d[wp.vec3d]
    masses: wp.array2d[wp.float64]
    first_moments: wp.array2d[wp.vec3d]
    inertias: wp.array2d[wp.mat33d]
    """These three are of a body's subtree, about the world's origin."""
    motions: wp.array2d[wp.spatial_vectord]
    factor: wp.array3d[wp.float64]
    """Entry (i, k) belongs to degree of freedom i and its k-th ancestor. It is D for k = 0, and else L."""
    rows: wp.array2d[wp.spatial_vectord]
    vector: wp.array2d[wp.float64]


def _members(struct: Any) -> dict[str, Any]:
    return dict(struct.vars)


MODEL_ARRAYS = tuple(_members(_Model))


def record(mj: Any, model: Any, forces: Forces, dirty: Any) -> Any:
    """A launch that recomputes the worlds whose `dirty` flag is set, and clears the flags."""
    tree, arrays, scratch = _Tree(), _Model(), _Scratch()
    for name, var in _members(_Tree).items():
        values = getattr(forces if name in Forces._fields else mj, name)
        setattr(tree, name, wp.array(values, dtype=var.type.dtype, shape=values.shape))
    for name in MODEL_ARRAYS:
        setattr(arrays, name, getattr(model, name))
    depths = [0] * (mj.nv + 1)
    for dof, parent in enumerate(mj.dof_parentid):
        depths[dof] = depths[parent] + 1
    # Warp runs a CPU kernel on one thread, and one row of scratch stays in the cache.
    threads = 1 if dirty.device.is_cpu else len(dirty)
    sizes = {"motions": [mj.nv], "factor": [mj.nv, max(depths)], "rows": [mj.nv], "vector": [mj.nv]}
    for name, var in _members(_Scratch).items():
        setattr(scratch, name, wp.zeros((threads, *sizes.get(name, [mj.nbody])), dtype=var.type.dtype))
    return wp.launch(_recompute, threads, [tree, arrays, scratch, dirty], record_cmd=True)


@wp.func
def _spatial(angular: wp.vec3d, linear: wp.vec3d) -> wp.spatial_vectord:
    return wp.spatial_vectord(angular[0], angular[1], angular[2], linear[0], linear[1], linear[2])


@wp.func
def _rotation(wxyz: wp.quat) -> wp.mat33d:
    turn = wp.quatd(wp.float64(wxyz[1]), wp.float64(wxyz[2]), wp.float64(wxyz[3]), wp.float64(wxyz[0]))
    return wp.quat_to_matrix(wp.normalize(turn))


@wp.func
def _place_bodies(tree: _Tree, m: _Model, s: _Scratch, t: int, world: int) -> None:
    count, identity = tree.body_parentid.shape[0], wp.identity(3, wp.float64)
    for body in range(count):
        parent, origin, turn = int(tree.body_parentid[body]), wp.vec3d(), wp.mat33d(identity)
        if body > 0:
            offset = wp.vec3d(m.body_pos[world % m.body_pos.shape[0], body])
            origin = s.origins[t, parent] + s.turns[t, parent] * offset
            turn = s.turns[t, parent] * _rotation(m.body_quat[world % m.body_quat.shape[0], body])
        centre = origin + turn * wp.vec3d(m.body_ipos[world % m.body_ipos.shape[0], body])
        axes = turn * _rotation(m.body_iquat[world % m.body_iquat.shape[0], body])
        moments = wp.diag(wp.vec3d(m.body_inertia[world % m.body_inertia.shape[0], body]))
        mass = wp.float64(m.body_mass[world % m.body_mass.shape[0], body])
        shift = wp.dot(centre, centre) * identity - wp.outer(centre, centre)
        s.origins[t, body] = origin
        s.turns[t, body] = turn
        s.centres[t, body] = centre
        s.masses[t, body] = mass
        s.first_moments[t, body] = mass * centre
        s.inertias[t, body] = axes * moments * wp.transpose(axes) + mass * shift
    for body in range(count - 1, -1, -1):
        m.body_subtreemass[world, body] = float(s.masses[t, body])
        if body > 0:
            parent = tree.body_parentid[body]
            s.masses[t, parent] = s.masses[t, parent] + s.masses[t, body]
            s.first_moments[t, parent] = s.first_moments[t, parent] + s.first_moments[t, body]
            s.inertias[t, parent] = s.inertias[t, parent] + s.inertias[t, body]


@wp.func
def _motion(tree: _Tree, m: _Model, s: _Scratch, t: int, world: int, dof: int) -> wp.spatial_vectord:
    joint, body = tree.dof_jntid[dof], tree.dof_bodyid[dof]
    kind, index, turn = tree.jnt_type[joint], dof - tree.jnt_dofadr[joint], s.turns[t, body]
    axis, anchor = wp.vec3d(), wp.vec3d(s.origins[t, body])
    if kind <= _BALL:
        axis[index % 3] = wp.float64(1.0)
    else:
        axis = wp.vec3d(m.jnt_axis[world % m.jnt_axis.shape[0], joint])
    if kind == _FREE and index < 3:
        return _spatial(wp.vec3d(), axis)
    if kind == _SLIDE:
        return _spatial(wp.vec3d(), turn * axis)
    if kind != _FREE:
        anchor += turn * wp.vec3d(m.jnt_pos[world % m.jnt_pos.shape[0], joint])
    return _spatial(turn * axis, wp.cross(anchor, turn * axis))


@wp.func
def _factor_mass_matrix(tree: _Tree, m: _Model, s: _Scratch, t: int, world: int) -> None:
    count = tree.dof_parentid.shape[0]
    for dof in range(count):
        motion, body = _motion(tree, m, s, t, world, dof), tree.dof_bodyid[dof]
        s.motions[t, dof] = motion
        spin, speed, moment = wp.spatial_top(motion), wp.spatial_bottom(motion), s.first_moments[t, body]
        momentum = _spatial(
            s.inertias[t, body] * spin + wp.cross(moment, speed),
            s.masses[t, body] * speed - wp.cross(moment, spin),
        )
        ancestor, k = int(dof), int(0)
        while ancestor >= 0:
            s.factor[t, dof, k] = wp.dot(s.motions[t, ancestor], momentum)
            ancestor = tree.dof_parentid[ancestor]
            k += 1
        armature = wp.float64(m.dof_armature[world % m.dof_armature.shape[0], dof])
        s.factor[t, dof, 0] = s.factor[t, dof, 0] + armature
    for dof in range(count - 1, -1, -1):
        s.factor[t, dof, 0] = wp.max(s.factor[t, dof, 0], _TINY)
        ancestor, k = int(tree.dof_parentid[dof]), int(1)
        while ancestor >= 0:
            ratio, above, j = s.factor[t, dof, k] / s.factor[t, dof, 0], int(ancestor), int(0)
            while above >= 0:
                s.factor[t, ancestor, j] = s.factor[t, ancestor, j] - ratio * s.factor[t, dof, k + j]
                above = tree.dof_parentid[above]
                j += 1
            s.factor[t, dof, k] = ratio
            ancestor = tree.dof_parentid[ancestor]
            k += 1


@wp.func
def _chain_forms(tree: _Tree, s: _Scratch, t: int, last: int) -> wp.spatial_vectord:
    """xᵀ M⁻¹ x, for the six x in `rows`. They are 0 but for the dof `last` and its ancestors."""
    forms, dof = wp.spatial_vectord(), int(last)
    while dof >= 0:
        own, ancestor, k = s.rows[t, dof], int(tree.dof_parentid[dof]), int(1)
        forms += wp.cw_mul(own, own) / s.factor[t, dof, 0]
        while ancestor >= 0:
            s.rows[t, ancestor] = s.rows[t, ancestor] - s.factor[t, dof, k] * own
            ancestor = tree.dof_parentid[ancestor]
            k += 1
        dof = tree.dof_parentid[dof]
    return forms


@wp.func
def _body_weights(tree: _Tree, s: _Scratch, t: int, body: int) -> wp.vec2:
    """How readily a body's centre moves and how readily it turns, each as the mean of three axes."""
    weld = tree.body_weldid[body]
    if tree.body_dofnum[weld] == 0:
        return wp.vec2()
    last = tree.body_dofadr[weld] + tree.body_dofnum[weld] - 1
    dof = int(last)
    while dof >= 0:
        spin = wp.spatial_top(s.motions[t, dof])
        speed = wp.spatial_bottom(s.motions[t, dof]) + wp.cross(spin, s.centres[t, body])
        s.rows[t, dof] = _spatial(spin, speed)
        dof = tree.dof_parentid[dof]
    forms = _chain_forms(tree, s, t, last)
    return wp.vec2(float(forms[3] + forms[4] + forms[5]), float(forms[0] + forms[1] + forms[2])) / 3.0


@wp.func
def _dof_weight(tree: _Tree, s: _Scratch, t: int, own: int) -> float:
    """The diagonal entry of the inverse of M. Free and ball joints have the mean of three."""
    joint, first, count = tree.dof_jntid[own], int(own), int(1)
    if tree.jnt_type[joint] <= _BALL:
        first = own - (own - tree.jnt_dofadr[joint]) % 3
        count = 3
    dof = first + count - 1
    while dof >= 0:
        unit = wp.spatial_vectord()
        if dof >= first:
            unit[dof - first] = wp.float64(1.0)
        s.rows[t, dof] = unit
        dof = tree.dof_parentid[dof]
    forms = _chain_forms(tree, s, t, first + count - 1)
    return float(forms[0] + forms[1] + forms[2]) / float(count)


@wp.func
def _solve(tree: _Tree, s: _Scratch, t: int, force: wp.array[wp.float64]) -> wp.vec2:
    """Of the acceleration that a force gives: its product with the force, and its norm."""
    count, power, square = force.shape[0], wp.float64(0.0), wp.float64(0.0)
    for dof in range(count):
        s.vector[t, dof] = force[dof]
    for dof in range(count - 1, -1, -1):
        own, ancestor, k = s.vector[t, dof], int(tree.dof_parentid[dof]), int(1)
        while ancestor >= 0 and own != wp.float64(0.0):
            s.vector[t, ancestor] = s.vector[t, ancestor] - s.factor[t, dof, k] * own
            ancestor = tree.dof_parentid[ancestor]
            k += 1
    for dof in range(count):
        value, ancestor, k = s.vector[t, dof] / s.factor[t, dof, 0], int(tree.dof_parentid[dof]), int(1)
        while ancestor >= 0:
            value -= s.factor[t, dof, k] * s.vector[t, ancestor]
            ancestor = tree.dof_parentid[ancestor]
            k += 1
        s.vector[t, dof] = value
        power += force[dof] * value
        square += value * value
    return wp.vec2(float(power), float(wp.sqrt(square)))


@wp.func
def _recompute_world(tree: _Tree, m: _Model, s: _Scratch, t: int, world: int) -> None:
    _place_bodies(tree, m, s, t, world)
    _factor_mass_matrix(tree, m, s, t, world)
    for dof in range(tree.dof_parentid.shape[0]):
        m.dof_invweight0[world, dof] = _dof_weight(tree, s, t, dof)
    for body in range(tree.body_parentid.shape[0]):
        m.body_invweight0[world, body] = _body_weights(tree, s, t, body)
        # MuJoCo's compiler has this rule for a lone body on slides.
        if tree.body_simple[body] == 2 and tree.body_dofnum[body] > 0:
            inverse = float(wp.float64(1.0) / wp.max(s.masses[t, body], _TINY))
            m.body_invweight0[world, body] = wp.vec2(inverse, 0.0)
            for k in range(tree.body_dofnum[body]):
                m.dof_invweight0[world, tree.body_dofadr[body] + k] = inverse
    for tendon in range(tree.tendons.shape[0]):
        m.tendon_invweight0[world, tendon] = _solve(tree, s, t, tree.tendons[tendon])[0]
    for actuator in range(tree.actuators.shape[0]):
        row = tree.gear_rows[actuator]
        gear = m.actuator_gear[world % m.actuator_gear.shape[0], row][0]
        m.actuator_acc0[world, row] = wp.abs(gear) * _solve(tree, s, t, tree.actuators[actuator])[1]


@wp.kernel
def _recompute(tree: _Tree, model: _Model, scratch: _Scratch, dirty: wp.array[float]) -> None:
    thread = wp.tid()
    for world in range(thread, dirty.shape[0], scratch.origins.shape[0]):
        if dirty[world] != 0.0:
            dirty[world] = 0.0
            _recompute_world(tree, model, scratch, thread, world)
