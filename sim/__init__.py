"""The simulator: a USD stage, the physics built from it, and views of its bodies."""

from jostle.errors import require_simulator

require_simulator(__name__, "pxr", "newton")

from jostle.sim.articulation_view import ArticulationView
from jostle.sim.camera_view import CameraView
from jostle.sim.configs.assets import (
    Articulation,
    ArticulationCfg,
    AssetBase,
    AssetBaseCfg,
    Camera,
    CameraCfg,
    ImplicitActuatorCfg,
    RigidObject,
    RigidObjectCfg,
)
from jostle.sim.configs.base import configclass
from jostle.sim.configs.interactive_scene import InteractiveScene, InteractiveSceneCfg
from jostle.sim.configs.optics import DistantLightCfg, DomeLightCfg, PinholeCameraCfg, SphereLightCfg
from jostle.sim.configs.properties import (
    CollisionPropertiesCfg,
    MassPropertiesCfg,
    PreviewSurfaceCfg,
    RigidBodyMaterialCfg,
    RigidBodyPropertiesCfg,
)
from jostle.sim.configs.shapes import (
    CapsuleCfg,
    ConeCfg,
    CuboidCfg,
    CylinderCfg,
    GroundPlaneCfg,
    SphereCfg,
    spawn_ground_plane,
)
from jostle.sim.configs.variants import MultiAssetSpawnerCfg, MultiUsdFileCfg, UsdFileCfg
from jostle.sim.objects import DynamicCuboid, DynamicSphere
from jostle.sim.rigid_view import RigidPrimView
from jostle.sim.stage import (
    add_reference_to_stage,
    asset_path,
    create_new_stage,
    define_prim,
    get_current_stage,
    get_prim_at_path,
)
from jostle.sim.world import World

__all__ = [
    "Articulation",
    "ArticulationCfg",
    "ArticulationView",
    "AssetBase",
    "AssetBaseCfg",
    "Camera",
    "CameraCfg",
    "CameraView",
    "CapsuleCfg",
    "CollisionPropertiesCfg",
    "ConeCfg",
    "CuboidCfg",
    "CylinderCfg",
    "DistantLightCfg",
    "DomeLightCfg",
    "DynamicCuboid",
    "DynamicSphere",
    "GroundPlaneCfg",
    "ImplicitActuatorCfg",
    "InteractiveScene",
    "InteractiveSceneCfg",
    "MassPropertiesCfg",
    "MultiAssetSpawnerCfg",
    "MultiUsdFileCfg",
    "PinholeCameraCfg",
    "PreviewSurfaceCfg",
    "RigidBodyMaterialCfg",
    "RigidBodyPropertiesCfg",
    "RigidObject",
    "RigidObjectCfg",
    "RigidPrimView",
    "SphereCfg",
    "SphereLightCfg",
    "UsdFileCfg",
    "World",
    "add_reference_to_stage",
    "asset_path",
    "configclass",
    "create_new_stage",
    "define_prim",
    "get_current_stage",
    "get_prim_at_path",
    "spawn_ground_plane",
]
