import os

import pytest
from hypothesis import HealthCheck, settings
from support import CLEAN

from gimopt.cli import app
from gimopt.plugins import registry
from gimopt.search.process import THREAD_VARIABLES, single_threaded

settings.register_profile(
    "quick", max_examples=25, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    with single_threaded():
        yield


@pytest.fixture(autouse=True)
def clean_registry():
    before = {role: dict(table) for role, table in registry.TABLES.items()}
    yield
    for role, table in registry.TABLES.items():
        table.clear()
        table.update(before[role])


@pytest.fixture
def problem_file(tmp_path):
    path = tmp_path / "problem.yaml"
    path.write_text(CLEAN)
    return path


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs the command line in this process, in a scratch folder, and returns (status, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as leaving:
            app([str(argument) for argument in arguments], prog_name="gimopt")
        out, err = capfd.readouterr()
        assert "Traceback" not in err
        return leaving.value.code, out, err

    return run
