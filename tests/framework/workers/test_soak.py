import sys

import pytest

from tools.soak.__main__ import soak


@pytest.mark.skipif(sys.platform != "linux", reason="it looks at /proc")
def test_a_few_kills_change_nothing(folder):
    assert soak(3, seed=1).total() == 3
