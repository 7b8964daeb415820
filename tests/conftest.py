import json
import os

import pytest
from hypothesis import HealthCheck, Phase, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    phases=[Phase.explicit, Phase.generate],  # shrinking a failed plan takes minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


class Command:
    """Runs the command line in this process."""

    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, *arguments, status=0):
        from moonsweep.cli import run

        self._capsys.readouterr()
        found = run([str(argument) for argument in arguments])
        self.out, self.err = self._capsys.readouterr()
        assert found == status, self.err
        return self.out

    def json(self, *arguments, status=0):
        return json.loads(self(*arguments, "--json", status=status))

    def error(self, *arguments):
        """The one line that bad input gets."""
        assert self(*arguments, status=2) == ""
        (line,) = (line for line in self.err.splitlines() if not line.startswith("warning:"))
        return line


@pytest.fixture
def cli(capsys):
    return Command(capsys)


@pytest.fixture(scope="session")
def hyperion_plan(tmp_path_factory):
    """The folder of the bundled Hyperion plan."""
    from moonsweep.cli import run

    folder = tmp_path_factory.mktemp("plan")
    assert run(["plan", "eo1-hyperion", "--out", str(folder)]) == 0
    return folder
