import os

import numpy as np
import pytest
from compiled import BUILT


@pytest.fixture
def module_is_built():
    if not list(BUILT.glob("_core*")):
        assert os.environ.get("KARI_PARTIAL_BUILD"), f"the module is not built in {BUILT}"
        pytest.skip("this build leaves the module out")


@pytest.fixture
def rng():
    return np.random.default_rng(5)
