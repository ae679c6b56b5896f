"""Takes the sources and the version from the repository around this folder, so that each stands once."""

import re
import tomllib
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface


def _folders(root: Path) -> dict[str, Path]:
    """By their place in the package. A source distribution holds the package as it is installed."""
    if (root / "jostle").is_dir():
        return {"jostle": root / "jostle"}
    project = tomllib.loads((root.parent / "pyproject.toml").read_text(encoding="utf-8"))
    packages = project["tool"]["setuptools"]["package-dir"]
    return {name.replace(".", "/"): root.parent / folder for name, folder in packages.items()}


class Version(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        text = (_folders(Path(self.root))["jostle"] / "__init__.py").read_text(encoding="utf-8")
        (metadata["version"],) = re.findall(r'(?m)^__version__ = "(.+)"$', text)


class Sources(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        for place, folder in _folders(Path(self.root)).items():
            build_data["force_include"][str(folder)] = place
