import json
import shutil
from pathlib import Path

import pytest

RELEASE = Path(__file__).parent / "release_0_1"


@pytest.fixture(scope="session")
def record():
    return json.loads((RELEASE / "record.json").read_text())


@pytest.fixture
def stored(tmp_path):
    """A copy of the files that release 0.1.0 wrote."""
    return shutil.copytree(RELEASE, tmp_path / "stored")
