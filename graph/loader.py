"""Loads a graph from a file in any of the formats."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

from jostle.errors import JostleWarning, located
from jostle.graph import document, files
from jostle.graph.graph import Graph, graph_from_json

TASK_ENVS = 16
"""The env count of a task file's graph, unless one is given."""


def read_graph(
    path: str | os.PathLike[str],
    overrides: Mapping[str, Any] = MappingProxyType({}),
    *,
    enable: bool = False,
    strict: bool = True,
    task_envs: int | None = None,
) -> Graph:
    """Overrides that are not None replace the trigger's parameters."""
    source = os.fspath(path)
    with located(source):
        file = files.find(path)
        text = files.read_text(file)
        if is_task(file, text):
            from jostle.graph.isaac import import_task
            from jostle.graph.lab import import_config
            from jostle.graph.lab.config import Config

            if config := Config.find(text):
                graph = import_config(
                    config, source, task_envs or config.num_envs() or TASK_ENVS, strict=strict
                )
            else:
                graph = import_task(text, file, source, task_envs or TASK_ENVS, enable=enable, strict=strict)
        else:
            graph = graph_from_json(text, file.parent)
    graph._override(enabled=enable or graph.enabled, **{k: v for k, v in overrides.items() if v is not None})
    if not graph.enabled:
        message = f"{source}: the file switches randomization off. With enable=True (--enable) it is on"
        warnings.warn(message, JostleWarning, stacklevel=3)
    return graph


def is_task(file: Path, text: str) -> bool:
    """By what it holds, since a task file may be saved as JSON and either under any name."""
    has_brackets, suffix = text.lstrip()[0] in "{[", file.suffix.lower()
    if has_brackets and f'"{document.FORMAT}"' in text:
        return False
    return (
        "randomization_params" in text
        or '"decimation"' in text
        or suffix in (".yaml", ".yml")
        or not (has_brackets or suffix == ".json")
    )
