"""What is honoured of MJCF, after MuJoCo's XML reference."""

from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

from jostle.sim.formats.coverage.rules import Rule, Rules, find_omissions
from jostle.sim.formats.omissions import Omission

_POSE = "pos quat axisangle euler xyaxes zaxis"
_NAMED = "name class group user"
_SOLREF, _SOLIMP = "0.02 1", "0.9 0.95 0.001 0.5 2"
_SOFT_LIMITS = {
    "solreflimit": _SOLREF,
    "solimplimit": _SOLIMP,
    "solreffriction": _SOLREF,
    "solimpfriction": _SOLIMP,
    "margin": "0",
}
_CONTACT = {"condim": "3", "solref": _SOLREF, "solimp": _SOLIMP, "priority": "0", "solmix": "1"}

TRANSMISSION = "joint jointinparent tendon site refsite body cranksite slidersite cranklength"
_ACTUATOR = f"{_NAMED} {TRANSMISSION} gear ctrllimited ctrlrange forcelimited forcerange lengthrange"
ACTUATORS = {
    "general": (
        "gaintype gainprm biastype biasprm dyntype dynprm actlimited actrange actearly actdim inheritrange"
    ),
    "motor": "",
    "position": "kp kv dampratio timeconst inheritrange",
    "velocity": "kv",
    "intvelocity": "kp kv dampratio actlimited actrange inheritrange",
    "damper": "kv",
    "cylinder": "timeconst area diameter bias",
    "muscle": "timeconst tausmooth range force scale lmin lmax vmax fpmax fvmax",
    "adhesion": "gain",
    "dcmotor": "cogging controller inductance input lugre motorconst nominal resistance saturation thermal",
}
"""Which of them an engine can run depends on more than the tag, and `model/actuators.py` decides that."""

_TENDON = Rule(
    f"{_NAMED} limited range stiffness damping springlength solreflimit solimplimit material rgba width",
    "frictionloss armature margin solreffriction solimpfriction actuatorfrclimited actuatorfrcrange",
    _SOFT_LIMITS | {"frictionloss": "0", "armature": "0"},
)
SOLVER_OPTIONS = {
    "integrator": "euler|implicitfast",
    "cone": "pyramidal",
    "solver": "newton",
    "iterations": "100",
    "ls_iterations": "50",
    "tolerance": "1e-8",
    "ls_tolerance": "0.01",
    "ccd_iterations": "35",
    "ccd_tolerance": "1e-6",
    "impratio": "1",
    "noslip_iterations": "0",
    "noslip_tolerance": "1e-6",
    "density": "0",
    "viscosity": "0",
    "wind": "0 0 0",
}
"""Those that Newton's solver takes, with the values that need no word on PhysX."""
_ENABLED = "constraint equality frictionloss limit spring damper passive clampctrl actuation refsafe"
_ENABLED += " eulerdamp nativeccd warmstart"


def _equality(own: str) -> Rule:
    return Rule(f"name class active {own}", "solref solimp", {"solref": _SOLREF, "solimp": _SOLIMP})


RULES: Rules = {
    **dict.fromkeys(["size", "statistic", "visual", "custom", "sensor", "camera", "light"], None),
    **dict.fromkeys(["texture", "material", "skin", "lengthrange"], None),
    # These count where they are used.
    **dict.fromkeys(["default", "keyframe", "extension"], None),
    **dict.fromkeys(
        ["asset", "worldbody", "contact", "tendon", "equality", "actuator", "deformable"], Rule()
    ),
    "mujoco": Rule("model"),
    "compiler": Rule(
        "angle eulerseq autolimits assetdir meshdir texturedir strippath balanceinertia boundmass "
        "boundinertia settotalmass inertiafromgeom inertiagrouprange fusestatic discardvisual "
        "usethread saveinertial savecanonical savecompiled",
        neutral={"coordinate": "local", "alignfree": "false", "fitaabb": "false"},
    ),
    "option": Rule("timestep gravity jacobian magnetic", " ".join(SOLVER_OPTIONS), SOLVER_OPTIONS),
    "flag": Rule(
        "gravity contact sensor energy fwdinv invdiscrete island midphase autoreset",
        "multiccd",
        dict.fromkeys([*_ENABLED.split(), "filterparent"], "enable")
        | dict.fromkeys(["override", "sleep"], "disable"),
    ),
    "mesh": Rule(
        "name class file content_type scale vertex face normal texcoord facetexcoord refpos refquat inertia "
        "maxhullvert smoothnormal material"
    ),
    "hfield": Rule("name file content_type nrow ncol size elevation"),
    "frame": Rule(f"name childclass {_POSE}"),
    "body": Rule(f"name childclass user simple gravcomp mocap {_POSE}", neutral={"sleep": "auto|never"}),
    "inertial": Rule(f"mass diaginertia fullinertia {_POSE}"),
    "freejoint": Rule("name group", neutral={"align": "false|auto"}),
    "joint": Rule(
        f"{_NAMED} type pos axis limited range ref stiffness springref springdamper damping armature "
        "frictionloss actuatorfrclimited actuatorfrcrange",
        " ".join([*_SOFT_LIMITS, "actuatorgravcomp"]),
        _SOFT_LIMITS | {"actuatorgravcomp": "false"},
    ),
    "geom": Rule(
        f"{_NAMED} {_POSE} type size fromto mesh hfield fitscale mass density contype conaffinity friction "
        "margin gap material rgba castshadow",
        " ".join(_CONTACT),
        _CONTACT | {"shellinertia": "false", "fluidshape": "none", "adhesion": "0"},
    ),
    "site": None,
    "pair": Rule(
        "name class geom1 geom2",
        "condim friction solref solimp solreffriction margin gap",
        _CONTACT | {"margin": "0", "gap": "0"},
    ),
    "exclude": Rule("name body1 body2"),
    "fixed": _TENDON,
    "fixed/joint": Rule("joint coef"),
    "spatial": _TENDON,
    "spatial/geom": Rule("geom sidesite"),
    "pulley": Rule("divisor"),
    "connect": _equality("body1 body2 anchor site1 site2"),
    "weld": _equality("body1 body2 anchor site1 site2 relpose torquescale"),
    "equality/joint": _equality("joint1 joint2 polycoef"),
    "equality/tendon": _equality("tendon1 tendon2 polycoef"),
    **{
        f"actuator/{tag}": Rule(
            f"{_ACTUATOR} {own}", "damping armature", dict.fromkeys(["damping", "armature", "delay"], "0")
        )
        for tag, own in ACTUATORS.items()
    },
}


def omissions(model: Element, resolved: Mapping[Element, Mapping[str, str]]) -> Iterator[Omission]:
    """`resolved` has the attributes of elements with those of their default classes."""
    actuators = {element: None for section in model.iterfind("actuator") for element in section}

    def name_of(element: Element, above: str) -> str:
        if element in actuators:
            return f"actuator {element.get('name') or element.get('joint') or element.get('tendon', '')}"
        if first := next(
            filter(None, map(element.get, ("joint1", "body1", "tendon1", "site1", "geom1"))), None
        ):
            return f"the {'pair' if element.tag == 'pair' else 'constraint'} on {first}"
        kind = "tendon" if element.tag in ("fixed", "spatial") else element.tag
        return f"{kind} {element.get('name')}" if element.get("name") else above

    def attributes_of(element: Element) -> Mapping[str, str]:
        own = resolved.get(element, element.attrib)
        if element.tag == "geom" and own.get("contype") == own.get("conaffinity") == "0":
            return {name: value for name, value in own.items() if name not in _CONTACT}
        return own

    return find_omissions(model, RULES, name_of, attributes_of)
