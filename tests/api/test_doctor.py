"""`jostle doctor`."""

import re

import pytest
import warp as wp

from jostle.cli import main
from jostle.nodes.continuous import Normal


@pytest.mark.parametrize("on_device", [False, True])
def test_it_describes_the_machine_and_checks_the_kernel(on_device, request, capsys):
    if on_device:
        if tuple(map(int, wp.config.version.split(".")[:2])) < (1, 20):
            pytest.skip("this Warp's CPU device does not capture recorded launches, so it cannot stand in")
        request.getfixturevalue("cpu_as_device")
    assert main(["doctor", "--device", "cpu"]) == 0
    said = dict(re.findall(r"(?m)^([\w ]+): +(.*)", capsys.readouterr().out))
    assert "warp-lang" in said["Packages"]
    assert said["Kernel"].startswith("agrees with the evaluator")
    assert ("gives the bits" in said["Capture"]) == on_device
    assert said["Speed"].count("in torch") == 2


def test_a_kernel_that_draws_wrongly_fails_and_the_other_checks_still_run(monkeypatch, capsys):
    evaluate = Normal.evaluate
    monkeypatch.setattr(Normal, "evaluate", lambda *given: evaluate(*given) + 0.01)
    assert main(["doctor", "--device", "cpu"]) == 1
    output, log = capsys.readouterr()
    assert "FAILED: in step 0, 'b' differs from the evaluator's by 0.01" in output
    assert "in torch" in output
    assert "these checks failed: Kernel." in log


def test_a_device_that_is_not_there_is_named(capsys):
    assert main(["doctor", "--device", "cuda:99"]) == 1
    assert "there is no device 'cuda:99'" in capsys.readouterr().err
