import shutil

import pytest

from tests.released.records import RELEASES


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def release(request, folder):
    """A release's record, with a copy of its files in the current folder."""
    shutil.copytree(request.param, folder, dirs_exist_ok=True)
    return request.param
