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
