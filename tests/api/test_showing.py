"""`jostle run --viewer` in a real browser, and `--record`."""

import io
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from PIL import Image, ImageSequence
from pxr import Usd, UsdGeom
from selenium import webdriver

import jostle as dr
from helpers import skip_without_physx
from jostle.cli import main
from worlds import ENGINES

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
DRIVER = shutil.which("chromedriver")


@pytest.fixture
def graph(tmp_path):
    """A magenta sphere that falls from 1.2 m at each reset."""
    with dr.trigger.on_rl_frame(4, seed=0) as graph, dr.gate.on_env_reset():
        write = dr.physics_view.randomize_rigid_prim_view
        write("ball", color=[1, 0, 1], scale=2, velocity=0, frame="env", position=[0.75, 0, 1.2])
    graph.save(tmp_path / "graph.json")
    return str(tmp_path / "graph.json")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not (BROWSER and DRIVER):
        pytest.skip("needs chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = BROWSER
    flags = "headless disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync"
    flags += " use-angle=swiftshader enable-unsafe-swiftshader window-size=800,600"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for flag in [*flags.split(), f"user-data-dir={tmp_path_factory.mktemp('profile')}"]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


def magenta_rows(picture):
    red, green, blue = np.asarray(picture.convert("RGB"), dtype=int).transpose(2, 0, 1)
    return np.nonzero((red > green + 60) & (blue > green + 60))[0]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.mark.parametrize("engine", ENGINES)
def test_the_viewer_shows_the_scene_move_until_it_is_interrupted(graph, browser, engine, tmp_path):
    options = ["--viewer", "--port", str(free_port()), "--engine", engine, "--reset-every", "30"]
    # A shell's background jobs inherit that the interrupt is ignored.
    code = "import signal as s, sys, jostle.cli as c; s.signal(2, s.default_int_handler); sys.exit(c.main())"
    command = [sys.executable, "-c", code, "run", graph, *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        try:
            url = next(match[0] for line in run.stderr if (match := re.search(r"http://[\d.]+:\d+", line)))
            assert url.startswith("http://127.0.0.1:")
            browser.get(url)
            heights, deadline = [], time.monotonic() + 120
            while np.ptp(heights or [0]) < 20 and time.monotonic() < deadline:
                picture = Image.open(io.BytesIO(browser.get_screenshot_as_png()))
                picture.save(tmp_path / "viewer.png")
                heights += [rows.mean()] if len(rows := magenta_rows(picture)) > 500 else []
            browser.get("about:blank")
            assert np.ptp(heights or [0]) >= 20
            run.send_signal(signal.SIGINT)
            assert "ball.color" in run.communicate(timeout=60)[0]
            assert run.returncode == 0
        finally:
            run.kill()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_usd_recording_holds_the_fall(graph, engine, tmp_path):
    assert (
        main(["run", graph, "--engine", engine, "--steps", "20", "--record", str(tmp_path / "run.usdc")]) == 0
    )
    stage = Usd.Stage.Open(str(tmp_path / "run.usdc"))
    assert (stage.GetEndTimeCode(), stage.GetTimeCodesPerSecond()) == (19, 60)
    (ball,) = stage.GetPrimAtPath("/World/envs/env_3/object").GetChildren()
    for frame in (0, 19):
        box = UsdGeom.BBoxCache(frame, ["default"]).ComputeWorldBound(ball).ComputeAlignedRange()
        assert box.GetMidpoint()[2] == pytest.approx(1.2 - 9.81 * (frame + 1) * (frame + 2) / 7200, abs=0.01)
        assert list(box.GetSize()) == pytest.approx([0.4] * 3, abs=0.01)
    assert list(UsdGeom.Gprim(ball).GetDisplayColorAttr().Get(5)[0]) == [1, 0, 1]


def test_a_gif_tiles_the_envs_and_plays_in_real_time(graph, tmp_path):
    assert main(["run", graph, "--steps", "30", "--record", str(tmp_path / "run.gif")]) == 0
    with Image.open(tmp_path / "run.gif") as gif:
        assert (gif.size, gif.n_frames, gif.info["duration"]) == ((321, 241), 10, 50)
        rows = [magenta_rows(frame.crop((161, 121, 321, 241))) for frame in ImageSequence.Iterator(gif)]
    assert rows[-1].mean() > rows[-3].mean() + 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--record", "run.mp4"], r"ends in \.gif or \.usd"),
        (["--record", "gone/run.gif"], "a folder that exists"),
        (["--viewer", "--port", "99999"], "port must be"),
    ],
)
def test_bad_options_are_one_message(graph, options, message, capsys):
    skip_without_physx()
    assert main(["run", graph, "--engine", "physx", *options]) == 1
    assert re.search(message, capsys.readouterr().err)


def test_without_the_extra_the_viewer_names_the_install_command(graph, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "viser", None)
    assert main(["run", graph, "--viewer"]) == 1
    assert 'pip install ".[viewer]"' in capsys.readouterr().err
