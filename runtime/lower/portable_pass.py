"""Passes that both forms of the kernel share."""

from dataclasses import dataclass

from jostle.nodes.value import Array
from jostle.runtime.lower.env_sets import EnvSet
from jostle.runtime.lower.kernel_functions import Pass
from jostle.runtime.views.view import Part


@dataclass(frozen=True)
class ItemPass:
    """A pass whose body works on one `item` of one `row` of a part, in the envs of an env set.

    Each form of the kernel puts its own loop or its own threads around that.
    """

    step: Pass
    env_set: EnvSet
    part: Part
    touched: Array
    """For each item, the addresses in the part's first row that it reads or writes."""
    is_dense: bool = False
    """Whether items lie side by side and are independent, so that vectors pay."""
