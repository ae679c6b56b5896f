"""Writes configs with the tags that Isaac Lab and mjlab give them."""

import yaml

LAB, OLD_LAB, MJLAB = "isaaclab.envs.mdp.events:", "omni.isaac.lab.envs.mdp.events:", "mjlab.envs.mdp.dr."


def event(func, mode="reset", asset=None, seconds=None, **params):
    """`asset` has the fields of the term's selection, and `seconds` makes it an interval term."""
    if asset is not None:
        everything = {"joint_names": None, "joint_ids": slice(None), "body_names": None}
        params["asset_cfg"] = {"name": "robot", **everything, "body_ids": slice(None), **asset}
    return {
        "func": func if ":" in func or "." in func else LAB + func,
        "params": params,
        "mode": "interval" if seconds else mode,
        "interval_range_s": seconds,
        "is_global_time": False,
        "min_step_count_between_reset": 0,
    }


def config(*events, indent=2, **sections):
    """A step lasts 0.02 s. The events are called term0, term1 and so on."""
    named = {f"term{index}": own for index, own in enumerate(events)}
    whole = {"sim": {"dt": 0.005}, "seed": 5, "decimation": 4, "scene": {"num_envs": 8}, "events": named}
    return yaml.dump(whole | sections, sort_keys=False, indent=indent)


MASS = event(
    "randomize_rigid_body_mass",
    "startup",
    {"body_names": "link1_2"},
    mass_distribution_params=(-1.0, 3.0),
    operation="add",
)
PUSH = event("push_by_setting_velocity", seconds=(2.0, 3.0), velocity_range={"y": (-1, 1), "yaw": (0, 2)})
SHOVE = "uniform([0, -1, 0, 0, 0, 0], [0, 1, 0, 0, 0, 2])"
UNIFORM = {"func": "isaaclab.utils.noise.noise_model:uniform_noise", "n_min": -1.0, "n_max": 2.0}
TERMS = {
    "mass": (MASS, ["robot.body_masses additive uniform(-1, 3) bodies=['link1_2']"]),
    "mass alone": (
        event(
            "randomize_rigid_body_mass",
            asset={"body_names": ".*"},
            mass_distribution_params=(1, 0.1),
            operation="scale",
            distribution="gaussian",
            recompute_inertia=False,
            min_mass=1e-6,
        ),
        ["robot.body_masses scaling normal(1, 0.1) recompute_inertia=False"],
    ),
    "material": (
        event(
            "randomize_rigid_body_material",
            asset={"body_names": ["a", ".*_foot"]},
            static_friction_range=(0.5, 1),
            dynamic_friction_range=(0.25, 0.5),
            num_buckets=64,
        ),
        [
            "robot.material_properties direct uniform([0.5, 0.25, 0], [1, 0.5, 0]) "
            "num_buckets=64 bodies=['a', '.*_foot']"
        ],
    ),
    "gains": (
        event(
            "randomize_actuator_gains",
            asset={"joint_names": "hip"},
            stiffness_distribution_params=(10, 20),
            damping_distribution_params=None,
            distribution="log_uniform",
        ),
        ["robot.stiffness direct log_uniform(10, 20) joints=['hip']"],
    ),
    "joints": (
        event(
            "randomize_joint_parameters",
            asset={},
            armature_distribution_params=(0, 1),
            upper_limit_distribution_params=(2, 3),
            operation="add",
        ),
        ["robot.joint_armatures additive uniform(0, 1)", "robot.upper_dof_limits additive uniform(2, 3)"],
    ),
    "tendons": (
        event(
            "randomize_fixed_tendon_parameters",
            asset={"fixed_tendon_names": "t"},
            rest_length_distribution_params=(1, 2),
            operation="scale",
        ),
        ["robot.tendon_rest_lengths scaling uniform(1, 2) tendons=['t']"],
    ),
    "offsets": (
        event(
            "randomize_rigid_body_collider_offsets",
            asset={"body_names": "a"},
            rest_offset_distribution_params=(0, 0.01),
        ),
        ["robot.rest_offset direct uniform(0, 0.01)"],
    ),
    "gravity": (
        event(
            "randomize_physics_scene_gravity",
            gravity_distribution_params=([0, 0, 0], [0, 0, 0.4]),
            operation="add",
            distribution="gaussian",
        ),
        ["world.gravity additive normal([0, 0, 0], [0, 0, 0.4])"],
    ),
    "force": (
        event("apply_external_force_torque", force_range=(-4, 4), torque_range=(-0.0, 0.0)),
        ["robot.body_forces additive uniform(-4, 4) frame='body' duration='episode'"],
    ),
    "mjlab's torque": (
        event("mjlab.envs.mdp.events.apply_external_force_torque", force_range=(0, 0), torque_range=(1, 2)),
        ["robot.body_torques additive uniform(1, 2) duration='episode'"],
    ),
    "push": (PUSH, [f"robot.velocity additive {SHOVE} relative_to='current'"]),
    "root": (
        event("reset_root_state_uniform", pose_range={"x": (1, 2), "yaw": (3, 4)}, velocity_range={}),
        [
            "robot.position additive uniform([1, 0, 0], [2, 0, 0])",
            "robot.orientation additive uniform([0, 0, 3], [0, 0, 4]) frame='body'",
            "robot.velocity additive uniform([0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0])",
        ],
    ),
    "scaled joints": (
        event("reset_joints_by_scale", position_range=(0.5, 1.5), velocity_range=(0.0, 0.0)),
        ["robot.joint_positions scaling uniform(0.5, 1.5)", "robot.joint_velocities direct uniform(0, 0)"],
    ),
    "mjlab's mass": (
        event(MJLAB + "body.body_mass", ranges={"a": (1, 2), "b.*": (3, 4)}),
        [
            "robot.body_masses scaling uniform(1, 2) recompute_inertia=False bodies=['a']",
            "robot.body_masses scaling uniform(3, 4) recompute_inertia=False bodies=['b.*']",
        ],
    ),
    "mjlab's centre": (
        event(MJLAB + "body.body_com_offset", ranges={2: (1, 2)}),
        ["robot.body_centers_of_mass additive combine(0, 0, uniform(1, 2))"],
    ),
    "mjlab's limit": (
        event(MJLAB + "joint.joint_limits", ranges=(1, 2), axes=[1], operation={"name": "scale"}),
        ["robot.upper_dof_limits scaling uniform(1, 2)"],
    ),
    "mjlab's field": (
        event(
            "mjlab.envs.mdp.events.randomize_field",
            asset={"geom_names": ("toe",)},
            field="geom_friction",
            ranges=(1, 2),
            operation="scale",
        ),
        ["robot.material_properties scaling combine(uniform(1, 2), uniform(1, 2), 1) geoms=['toe']"],
    ),
    "mjlab's gains": (
        event(MJLAB + "actuator.pd_gains", kp_range=(1, 2), kd_range=(3, 4)),
        ["robot.stiffness scaling uniform(1, 2)", "robot.damping scaling uniform(3, 4)"],
    ),
}


def samples():
    """Small configs that have all terms among them."""
    actuators = {"legs": {"joint_names_expr": ["hip", "knee"]}}
    robot = {
        "class_type": "isaaclab.assets:Articulation",
        "spawn": {"fix_base": True},
        "actuators": actuators,
    }
    noise = {"func": "isaaclab.envs.mdp.observations:joint_pos", "noise": UNIFORM | {"operation": "add"}}
    observations = {"policy": {"enable_corruption": True, "joints": noise}}
    whole = config(PUSH, MASS, scene={"num_envs": 8, "robot": robot}, observations=observations)
    return [*(config(term) for term, _ in TERMS.values()), *[whole] * 5]
