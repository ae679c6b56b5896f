"""A simulator's transforms for those who show them: cameras, writers and the viewer."""

from jostle.errors import require_simulator

require_simulator(__name__, "pxr")

from jostle.scene_data.backend import SceneDataBackend
from jostle.scene_data.formats import SceneDataFormat
from jostle.scene_data.provider import SceneDataProvider
from jostle.scene_data.pytorch import PytorchListener, PytorchWriter
from jostle.scene_data.viewer import Viewer
from jostle.scene_data.writer import RenderProduct, Writer, WriterRegistry

__all__ = [
    "PytorchListener",
    "PytorchWriter",
    "RenderProduct",
    "SceneDataBackend",
    "SceneDataFormat",
    "SceneDataProvider",
    "Viewer",
    "Writer",
    "WriterRegistry",
]
