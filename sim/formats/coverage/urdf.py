"""What is honoured of URDF, after ROS's specification and the extensions of PyBullet, Gazebo and Drake."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from jostle.sim.formats.coverage.rules import Rule, Rules, find_omissions
from jostle.sim.formats.omissions import Omission

_VALUE = Rule("value")

RULES: Rules = {
    **dict.fromkeys(["visual", "material", "calibration", "sensor", "plugin", "audio_source"], None),
    # They say how a controller reaches a joint, whose own values are already those after the gear.
    **dict.fromkeys(["transmission", "ros2_control"], None),
    "robot": Rule("name version schemaLocation"),
    "link": Rule("name type"),
    "inertial": Rule(),
    "origin": Rule("xyz rpy"),
    "mass": _VALUE,
    "inertia": Rule("ixx ixy ixz iyy iyz izz"),
    "collision": Rule("name", neutral={"concave": "no|false"}),
    "geometry": Rule("name"),
    "box": Rule("size"),
    "sphere": Rule("radius"),
    "cylinder": Rule("radius length"),
    "capsule": Rule("radius length height"),
    "mesh": Rule("filename scale"),
    "declare_convex": None,
    "joint": Rule("name type dont_collapse"),
    "parent": Rule("link"),
    "child": Rule("link"),
    "axis": Rule("xyz"),
    "limit": Rule("lower upper effort velocity"),
    "dynamics": Rule(
        "damping friction", neutral=dict.fromkeys(["spring_stiffness", "spring_reference"], "0")
    ),
    "mimic": Rule("joint multiplier offset"),
    **dict.fromkeys(["contact", "proximity_properties"], Rule()),
    **dict.fromkeys(["lateral_friction", "restitution", "mu_static", "mu_dynamic", "mu1", "mu2"], _VALUE),
    **dict.fromkeys(["rolling_friction", "spinning_friction"], Rule("value", is_newton_only=True)),
    "gazebo": Rule("reference"),
    **dict.fromkeys(["provideFeedback", "implicitSpringDamper", "maxContacts"], None),
    **dict.fromkeys(["preserveFixedJoint", "disableFixedJointLumping"], None),
    "mujoco": Rule(),
    "compiler": Rule("meshdir strippath discardvisual fusestatic balanceinertia"),
}


def omissions(robot: Element) -> Iterator[Omission]:
    def name_of(element: Element, above: str) -> str:
        if element.tag in ("link", "joint"):
            return f"{element.tag} {element.get('name')}"
        return element.get("reference", "") if element.tag == "gazebo" else above

    return find_omissions(robot, RULES, name_of)
