"""What `Randomizer.sensitivity` returns. This folder also holds what Jostle's pages and tables share."""

from jostle.analysis.effects import Effect
from jostle.analysis.sensitivity import Episode, Sensitivity

__all__ = ["Effect", "Episode", "Sensitivity"]
