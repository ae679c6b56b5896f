"""Some like envs: a model, its arrays and the fields over them."""

from jostle.runtime.views.field import Field
from jostle.sim.model.builder import BuiltModel
from jostle.sim.model.selections import Selector, Traits
from jostle.sim.model.storage import LINKS, Storage
from jostle.sim.model.topology import Topology


class Batch:
    """Its worlds are some of the stage's envs, which `envs` lists. Its methods are those of an Engine."""

    def __init__(self, built: BuiltModel, topology: Topology, storage: Storage, traits: Traits) -> None:
        self.built, self.model, self.envs, self.storage = built, built.model, built.envs, storage
        self.selector = Selector(built, topology, storage, traits)

    def prepare_read(self, read: Field) -> None:
        arrays = self.storage.arrays
        if read.cells.memory is arrays["density"]:
            self.storage.update_densities()
        elif any(read.cells.memory is arrays[name] for name in LINKS):
            self.storage.update_links()
