"""What `create.textures` takes."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jostle.errors import JostleError, JostleTypeError, located, os_error, show
from jostle.graph.textures import images
from jostle.graph.textures.patterns import PATTERNS, generate
from jostle.graph.textures.registry import Texture


def read_sources(sources: Any, variants: int, seed: int) -> list[Texture]:
    is_batch = isinstance(sources, np.ndarray) and sources.ndim == 4
    listed = list(sources) if is_batch or isinstance(sources, list | tuple) else [sources]
    if not listed:
        raise JostleError("sources is empty")
    return [texture for at, source in enumerate(listed) for texture in _read(at, source, variants, seed)]


def _read(position: int, source: Any, variants: int, seed: int) -> Iterator[Texture]:
    if isinstance(source, str) and source in PATTERNS:
        for variant in range(variants):
            yield Texture.of_pixels(f"{source} {variant}", generate(source, seed, variant))
    elif isinstance(source, str | os.PathLike):
        for file in _files(Path(source)):
            with located(str(file)):
                yield Texture.of_file(file.name, images.read_file(file))
    elif hasattr(source, "__array__"):
        with located(f"sources[{position}]"):
            own = source.cpu() if hasattr(source, "cpu") else source
            yield Texture.of_pixels(f"array {position}", images.from_array(np.asarray(own)))
    else:
        kinds = f"a path, a uint8 array or one of {', '.join(PATTERNS)}"
        raise JostleTypeError(f"sources[{position}] must be {kinds}, got {show(source)}")


def _files(path: Path) -> list[Path]:
    if not os.path.exists(path):
        raise JostleError(f"{path}: no such file or folder, and none of the patterns {', '.join(PATTERNS)}")
    if not path.is_dir():
        return [path]
    try:
        found = [
            file for file in path.rglob("*") if file.suffix.lower() in images.SUFFIXES and not file.is_dir()
        ]
    except OSError as error:
        raise os_error("cannot list the folder", error, path) from error
    # macOS leaves hidden files with the names of images.
    found = [file for file in found if not any(part.startswith(".") for part in file.relative_to(path).parts)]
    if not found:
        raise JostleError(f"{path}: the folder holds no file that ends in {', '.join(images.SUFFIXES)}")
    return sorted(found, key=Path.as_posix)
