"""The manual's examples for mjlab run as they are printed."""

import pytest

from manual import blocks


@pytest.mark.parametrize("code", blocks("python", with_mjlab=True))
def test_python(code):
    exec(code, {})
