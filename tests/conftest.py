"""Fixtures that several test files share."""

import json
from importlib.util import find_spec
from typing import NamedTuple

import pytest

from plumbnet.cli.main import main

_NEEDS_CHOLMOD = pytest.mark.skipif(find_spec("sksparse") is None, reason="scikit-sparse is not installed")


@pytest.fixture(params=[pytest.param("cholmod", marks=_NEEDS_CHOLMOD), "superlu"])
def solver(request):
    return request.param


class Outcome(NamedTuple):
    status: int
    printed: str
    said: str  # standard error
    document: dict | None


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `plumbnet ARGUMENTS --json FILE` in this process, from the test's own folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        output = tmp_path / "result.json"
        output.unlink(missing_ok=True)
        status = main([*map(str, arguments), "--json", str(output)])
        document = json.loads(output.read_bytes()) if output.exists() else None
        return Outcome(status, *capsys.readouterr(), document)

    return run
