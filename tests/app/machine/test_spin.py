import os
import re

import pytest


def spin_count(kari, **own):
    """As g++'s OpenMP reports it."""
    env = {key: value for key, value in os.environ.items() if "OMP_" not in key}
    run = kari("heat", {"grid.n": 16}, env=env | own | {"OMP_DISPLAY_ENV": "verbose"})
    found = re.search(r"GOMP_SPINCOUNT = '(\d+)'", run.stderr)
    if not found:
        pytest.skip("this build does not use g++'s OpenMP")
    return int(found[1])


def test_waiting_threads_soon_sleep_unless_the_user_says_otherwise(kari):
    assert 0 < spin_count(kari) < 10_000
    assert spin_count(kari, GOMP_SPINCOUNT="12345") == 12345
    assert spin_count(kari, OMP_WAIT_POLICY="passive") == 0
    assert spin_count(kari, OMP_WAIT_POLICY="active") > 1_000_000
