import pytest

import jostle as dr


@pytest.fixture(autouse=True)
def _fresh_session():
    yield
    dr.physics_view.cleanup()
    dr.set_global_seed(None)
