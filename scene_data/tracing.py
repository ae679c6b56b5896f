"""The ray tracer. Newton's own has one light for all worlds and a fixed texture for each shape.

This one walks Newton's tree of shapes, and uses its intersections.
"""

import warp as wp
from newton import GeoType
from newton._src.geometry import raycast

from jostle.scene_data.atlas import AtlasData, byte, sample, slot_of
from jostle.scene_data.poses import EnvRow, env_color
from jostle.scene_data.visuals import AMBIENT, BACKGROUND, LIGHT_COLOR, LIGHT_DIRECTION, LIGHT_INTENSITY

wp.set_module_options({"enable_backward": False})

# A surface that faces both the light and the sky shows just its colour.
_SUN, _SKY, _GROUND, _IN_SHADOW = 0.7, 0.3, 0.15, 0.3
_FARTHEST, _LIFT = 1000.0, 1e-4
_MESH, _HULL, _HEIGHTS = int(GeoType.MESH), int(GeoType.CONVEX_MESH), int(GeoType.HFIELD)


@wp.struct
class Scene:
    tree: wp.uint64
    roots: wp.array[int]
    """Of each world, and last of what all share."""
    leaves: wp.array[wp.uint32]
    types: wp.array[int]
    meshes: wp.array[wp.uint64]
    poses: wp.array[wp.transform]
    sizes: wp.array[wp.vec3]
    normals: wp.array[wp.vec3]
    uvs: wp.array[wp.vec2]


@wp.struct
class Skin:
    """What is fixed about a shape's surface."""

    instance: int
    first_normal: int
    first_uv: int
    """Each is -1 if the shape has none."""
    own_texture: int
    own_tile: float
    tile: float
    """In metres, the width of its own texture and of a drawn one, where they are projected."""
    wraps_drawn: int
    """Whether its UVs spread a drawn texture over it."""


@wp.struct
class Paint:
    """A shape's surface in this frame."""

    color: wp.vec3
    texture: int
    uses_uvs: int
    density: float


@wp.struct
class Lens:
    world: int
    env: int
    offset: wp.vec2
    clipping: wp.vec2


@wp.struct
class Shot:
    """A camera in this frame, with its env's light."""

    turn: wp.mat33
    eye: wp.vec3
    pitch: float
    to_light: wp.vec3
    sun: wp.vec3
    ambient: float
    background: wp.vec4ub
    is_finite: int


@wp.struct
class Images:
    """Any may be missing."""

    rgb: wp.array3d[wp.vec4ub]
    distance_to_image_plane: wp.array3d[float]
    distance_to_camera: wp.array3d[float]
    normals: wp.array3d[wp.vec3]
    instance_id_segmentation: wp.array3d[int]


@wp.struct
class _Hit:
    shape: int
    distance: float
    normal: wp.vec3
    face: int
    u: float
    v: float


@wp.func
def _linear(shade: float) -> float:
    return float(wp.where(shade <= 0.04045, shade / 12.92, wp.pow((shade + 0.055) / 1.055, 2.4)))


@wp.kernel
def prepare_paints(
    atlas: AtlasData,
    first_own: int,
    skins: wp.array[Skin],
    colors: wp.array[wp.vec3],
    textures: wp.array[wp.vec2],
    paints: wp.array[Paint],
) -> None:
    shape = wp.tid()
    skin, color, paint = skins[shape], colors[shape], Paint()
    paint.color = wp.vec3(_linear(color[0]), _linear(color[1]), _linear(color[2]))
    paint.texture = slot_of(atlas, textures[shape][0])
    paint.uses_uvs = skin.wraps_drawn
    tile = skin.tile
    if paint.texture < 0 and skin.own_texture >= 0:
        paint.texture = first_own + skin.own_texture
        tile = skin.own_tile
        paint.uses_uvs = wp.where(skin.first_uv >= 0, 1, 0)
    paint.density = 1.0 / (textures[shape][1] * wp.where(paint.uses_uvs != 0, 1.0, tile))
    paints[shape] = paint


@wp.kernel
def prepare_shots(
    lenses: wp.array[Lens],
    poses: wp.array[wp.transform],
    focal_lengths: wp.array[float],
    envs: wp.array[EnvRow],
    width: int,
    shots: wp.array[Shot],
) -> None:
    view = wp.tid()
    row, shot = envs[lenses[view].env], Shot()
    shot.turn = wp.quat_to_matrix(poses[view].q)
    shot.eye = poses[view].p
    shot.pitch = 1.0 / (focal_lengths[view] * float(width))
    shot.is_finite = wp.where(
        wp.isfinite(shot.turn) and wp.isfinite(shot.eye) and wp.isfinite(shot.pitch), 1, 0
    )
    shot.to_light = -wp.normalize(env_color(row, LIGHT_DIRECTION))
    shot.sun = _SUN * row[LIGHT_INTENSITY] * env_color(row, LIGHT_COLOR)
    shot.ambient = row[AMBIENT]
    sky = 255.0 * env_color(row, BACKGROUND) + wp.vec3(0.5)
    shot.background = wp.vec4ub(wp.uint8(sky[0]), wp.uint8(sky[1]), wp.uint8(sky[2]), wp.uint8(255))
    shots[view] = shot


@wp.func
def _is_mesh(kind: int) -> bool:
    return kind == _MESH or kind == _HULL or kind == _HEIGHTS


@wp.func
def _nearest(scene: Scene, world: int, start: wp.vec3, way: wp.vec3, farthest: float) -> _Hit:
    hit = _Hit()
    hit.shape = -1
    hit.distance = farthest
    for group in range(int(2)):  # not unrolled
        root = scene.roots[wp.where(group == 0, world, scene.roots.shape[0] - 1)]
        if root >= 0:
            query, leaf = wp.bvh_query_ray(scene.tree, start, way, root), int(0)
            while wp.bvh_query_next(query, leaf, hit.distance):
                shape = int(scene.leaves[leaf])
                pose = scene.poses[shape]
                size = scene.sizes[shape]
                kind = scene.types[shape]
                if _is_mesh(kind):
                    origin, heading = raycast.map_ray_to_local(pose, start, way, size)
                    distance, normal, u, v, face = raycast.ray_intersect_mesh(
                        origin, heading, size, scene.meshes[shape], True, hit.distance
                    )
                    if distance >= 0.0 and distance < hit.distance:
                        hit.shape = shape
                        hit.distance = distance
                        hit.normal = wp.quat_rotate(pose.q, normal)
                        hit.face = face
                        hit.u = u
                        hit.v = v
                else:
                    reach, facing = raycast.ray_intersect_shape(pose, size, kind, start, way, True)
                    if reach >= 0.0 and reach < hit.distance:
                        hit.shape = shape
                        hit.distance = reach
                        hit.normal = facing
                        hit.face = -1
    return hit


@wp.func
def _is_blocked(scene: Scene, world: int, start: wp.vec3, way: wp.vec3) -> bool:
    for group in range(int(2)):  # not unrolled
        root = scene.roots[wp.where(group == 0, world, scene.roots.shape[0] - 1)]
        if root >= 0:
            query, leaf = wp.bvh_query_ray(scene.tree, start, way, root), int(0)
            while wp.bvh_query_next(query, leaf, _FARTHEST):
                shape = int(scene.leaves[leaf])
                pose = scene.poses[shape]
                size = scene.sizes[shape]
                kind = scene.types[shape]
                if _is_mesh(kind):
                    origin, heading = raycast.map_ray_to_local(pose, start, way, size)
                    if (
                        raycast.ray_intersect_mesh_anyhit(origin, heading, scene.meshes[shape], _FARTHEST)
                        >= 0.0
                    ):
                        return True
                else:
                    reach, _facing = raycast.ray_intersect_shape_no_normal(pose, size, kind, start, way, True)
                    if reach >= 0.0:
                        return True
    return False


@wp.func
def _projected(pose: wp.transform, point: wp.vec3, normal: wp.vec3) -> wp.vec2:
    """Onto the side of a box that the surface faces most, in metres."""
    local, facing = wp.quat_rotate_inv(pose.q, point - pose.p), wp.abs(wp.quat_rotate_inv(pose.q, normal))
    if facing[2] >= facing[0] and facing[2] >= facing[1]:
        return wp.vec2(local[0], local[1])
    return wp.vec2(wp.where(facing[0] > facing[1], local[1], local[0]), local[2])


@wp.kernel
def trace(
    scene: Scene,
    atlas: AtlasData,
    skins: wp.array[Skin],
    paints: wp.array[Paint],
    lenses: wp.array[Lens],
    shots: wp.array[Shot],
    middle: wp.vec2,
    images: Images,
) -> None:
    view, row, column = wp.tid()
    lens, shot = lenses[view], shots[view]
    across = (float(column) + 0.5 - middle[0] + 2.0 * middle[0] * lens.offset[0]) * shot.pitch
    up = (middle[1] - float(row) - 0.5 + 2.0 * middle[0] * lens.offset[1]) * shot.pitch
    slant = wp.sqrt(across * across + up * up + 1.0)
    way, near = shot.turn * wp.vec3(across, up, -1.0) / slant, lens.clipping[0] * slant
    hit = _Hit()
    hit.shape = -1
    if scene.tree != wp.uint64(0) and shot.is_finite != 0:
        hit = _nearest(
            scene, lens.world, shot.eye + near * way, way, wp.min(lens.clipping[1] * slant, _FARTHEST) - near
        )

    distance, normal, instance = wp.inf, wp.vec3(), 0
    pixel = shot.background
    if hit.shape >= 0:
        skin, corners = skins[hit.shape], wp.vec3i()
        distance, normal = hit.distance + near, wp.normalize(hit.normal)
        instance = skin.instance
        flat, w = normal, 1.0 - hit.u - hit.v
        if hit.face >= 0:
            for corner in range(3):
                corners[corner] = wp.mesh_get_index(scene.meshes[hit.shape], 3 * hit.face + corner)
            if skin.first_normal >= 0:
                at = corners + wp.vec3i(skin.first_normal)
                smooth = (
                    hit.u * scene.normals[at[0]] + hit.v * scene.normals[at[1]] + w * scene.normals[at[2]]
                )
                smooth = wp.quat_rotate(scene.poses[hit.shape].q, wp.cw_div(smooth, scene.sizes[hit.shape]))
                if wp.dot(smooth, flat) > 0.0:
                    normal = wp.normalize(smooth)
        if images.rgb.shape[0] > 0:
            paint, point = paints[hit.shape], shot.eye + distance * way
            color = paint.color
            if paint.texture >= 0:
                uv, footprint = wp.vec2(), 0.0
                if paint.uses_uvs != 0:
                    first = corners + wp.vec3i(skin.first_uv)
                    uv = paint.density * (
                        hit.u * scene.uvs[first[0]] + hit.v * scene.uvs[first[1]] + w * scene.uvs[first[2]]
                    )
                else:
                    uv = paint.density * _projected(scene.poses[hit.shape], point, flat) + wp.vec2(0.5)
                    facing = wp.abs(wp.dot(way, flat)) + 1e-4
                    footprint = paint.density * distance * shot.pitch / wp.sqrt(facing * wp.sqrt(facing))
                color = wp.cw_mul(color, sample(atlas, paint.texture, uv, footprint))
            sun = wp.max(wp.dot(normal, shot.to_light), 0.0)
            if sun > 0.0 and _is_blocked(scene, lens.world, point + _LIFT * flat, shot.to_light):
                sun *= _IN_SHADOW
            ambient = shot.ambient * wp.lerp(_GROUND, _SKY, 0.5 * normal[2] + 0.5)
            light = wp.cw_mul(color, sun * shot.sun + wp.vec3(ambient))
            pixel = wp.vec4ub(
                byte(atlas, light[0]), byte(atlas, light[1]), byte(atlas, light[2]), wp.uint8(255)
            )

    if images.rgb.shape[0] > 0:
        images.rgb[view, row, column] = pixel
    if images.distance_to_image_plane.shape[0] > 0:
        images.distance_to_image_plane[view, row, column] = distance / slant
    if images.distance_to_camera.shape[0] > 0:
        images.distance_to_camera[view, row, column] = distance
    if images.normals.shape[0] > 0:
        images.normals[view, row, column] = normal
    if images.instance_id_segmentation.shape[0] > 0:
        images.instance_id_segmentation[view, row, column] = instance
