import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def mabi():
    """Runs the installed command and checks its exit status."""

    def run(*arguments, status=0, **options):
        command = [Path(sys.executable).with_name("mabi"), *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def real_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data files are not in ../shared/data")
    return folder
