"""Textures are read however they were saved, and a graph keeps them."""

import io
import json
import pickle

import numpy as np
import pytest
from PIL import Image

import jostle as dr
from helpers import ROOT
from jostle.distribution import choice, uniform
from jostle.graph.textures import registry, stored

PIXELS = np.random.default_rng(0).integers(256, size=(5, 7, 3), dtype=np.uint8)
GREY = np.repeat(PIXELS[..., :1], 3, axis=2)


@pytest.fixture(autouse=True)
def forget(monkeypatch):
    """A function that empties the registry, as it is in a new process."""
    before = dict(registry.KNOWN)
    yield registry._known.clear
    registry._known.update(before)


def pixels_of(source):
    (number,) = dr.create.textures(source)
    return registry.KNOWN[number].pixels


def graph_of(value, operation="direct"):
    with dr.trigger.on_rl_frame(4, seed=0) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_rigid_prim_view("ball", operation, texture=value)
    return graph


def turned():
    exif = Image.Exif()
    exif[0x0112] = 6
    return Image.fromarray(np.rot90(PIXELS)), {"exif": exif}, PIXELS


@pytest.mark.parametrize(
    ("name", "image", "options", "expected"),
    [
        *[(f"a.{suffix}", Image.fromarray(PIXELS), {}, PIXELS) for suffix in ("png", "BMP", "tga", "tiff")],
        ("opaque.png", Image.fromarray(PIXELS).convert("RGBA"), {}, PIXELS),
        ("clear.png", Image.new("RGBA", (2, 2)), {}, np.full((2, 2, 3), 255)),
        ("grey.png", Image.fromarray(GREY[..., 0]), {}, GREY),
        ("deep.png", Image.fromarray(GREY[..., 0].astype(np.uint16) * 257), {}, GREY),
        ("palette.png", Image.fromarray(PIXELS).quantize(), {}, PIXELS),
        ("photo é.png", *turned()),
    ],
)
def test_an_image_reads_the_same_however_it_was_saved(tmp_path, name, image, options, expected):
    image.save(tmp_path / name, **options)
    np.testing.assert_array_equal(pixels_of(tmp_path / name), expected)


def test_ids_come_from_the_pixels_and_a_folder_goes_by_name(tmp_path, forget):
    Image.fromarray(GREY).save(tmp_path / "b.png")
    Image.fromarray(PIXELS).save(tmp_path / "a.PNG")
    for name in ("._a.png", "notes.txt"):
        (tmp_path / name).write_text("no image")
    ids = dr.create.textures(tmp_path)
    forget()
    assert dr.create.textures(np.stack([GREY, PIXELS])) == ids[::-1]
    assert len(set(dr.create.textures(["noise", "checks", "stripes"], variants=4))) == 12


def test_a_bad_image_is_named_and_none_is_made(tmp_path, forget):
    Image.fromarray(PIXELS).save(whole := io.BytesIO(), "PNG")
    (tmp_path / "cut.png").write_bytes(whole.getvalue()[:60])
    (tmp_path / "text.png").write_text("no image")
    Image.new("1", (5000, 5000)).save(tmp_path / "huge.png")
    (tmp_path / "empty").mkdir()
    forget()
    causes = {
        "cut.png": "broken",
        "text.png": "no image",
        "huge.png": "5,000 x 5,000",
        "gone": "no such",
        "empty": "no file",
    }
    for name, cause in causes.items():
        with pytest.raises(dr.JostleError, match=f"{name}.*{cause}"):
            dr.create.textures([PIXELS, tmp_path / name])
    with pytest.raises(dr.JostleError, match=r"sources\[1\].*uint8"):
        dr.create.textures([PIXELS, PIXELS / 255])
    assert not registry.KNOWN


@pytest.mark.parametrize("room", [stored.MOST_WITHIN, 0], ids=["within", "beside"])
def test_a_saved_or_pickled_graph_brings_its_textures(tmp_path, monkeypatch, forget, room):
    monkeypatch.setattr(stored, "MOST_WITHIN", room)
    ids, _ = dr.create.textures([PIXELS, GREY]), dr.create.textures("noise")
    (tmp_path / "here").mkdir()
    (graph := graph_of(choice(ids))).save(tmp_path / "here/graph.json")
    moved, data = (tmp_path / "here").rename(tmp_path / "there"), pickle.dumps(graph)
    assert (moved / "graph.textures").exists() == (room == 0)
    for load in (lambda: dr.load_graph(moved / "graph.json"), lambda: pickle.loads(data)):
        forget()
        load()
        assert list(registry.KNOWN) == ids
        np.testing.assert_array_equal([own.pixels for own in registry.KNOWN.values()], [PIXELS, GREY])


def test_the_stored_file_opens_and_the_patterns_keep_their_ids(forget):
    forget()
    dr.load_graph(ROOT / "tests/graph/data/version_1_textures.json")
    assert list(registry.KNOWN) == dr.create.textures(["checks", "stripes", PIXELS])
    assert dr.create.textures("noise") == [8663371]


def test_a_damaged_texture_of_a_file_is_named(tmp_path, forget):
    document = json.loads(graph_of(number := dr.create.textures(PIXELS)[0]).to_json())
    forget()
    for entry, cause in [
        ({"data": "?"}, "base64"),
        ({"data": "AAAA"}, "no image"),
        ({"file": "x.png"}, r"x\.png"),
    ]:
        (tmp_path / "graph.json").write_text(json.dumps(document | {"textures": {number: entry}}))
        with pytest.raises(dr.JostleError, match=f"texture '{number}'.*{cause}"):
            dr.load_graph(tmp_path / "graph.json")


def test_only_picks_of_known_ids_are_written():
    ids = dr.create.textures("checks", variants=2)
    with pytest.raises(dr.JostleError, match="not uniform"):
        graph_of(uniform(*sorted(ids)))
    with pytest.raises(dr.JostleError, match="'direct'"):
        graph_of(ids[0], "additive")
    with pytest.raises(dr.JostleError, match="5 is no texture's id"):
        graph_of(5)
    graph = graph_of(drawn := choice(ids))
    with pytest.raises(dr.JostleError, match="5 is no texture's id"):
        dr.utils.set_distribution_params(drawn, {"choices": [5, 6]})
    assert len(json.loads(graph.to_json())["textures"]) == 2
