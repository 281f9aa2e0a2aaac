import os
import subprocess
import sys
from pathlib import Path

import pytest
import wavealign

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def globins():
    return str(ROOT / "examples/globins.fa")


@pytest.fixture
def records(globins):
    return list(wavealign.read(globins))


@pytest.fixture
def command(tmp_path):
    """Runs the Rust program if WAVEALIGN_PROGRAM names it, and otherwise the package's own command."""
    program = (
        [os.environ["WAVEALIGN_PROGRAM"]]
        if "WAVEALIGN_PROGRAM" in os.environ
        else [sys.executable, "-m", "wavealign"]
    )

    def run(*arguments, **options):
        flags = [
            f"--{key.replace('_', '-')}" + ("" if value is True else f"={value}")
            for key, value in options.items()
        ]
        done = subprocess.run(
            [*program, *map(str, arguments), *flags],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
