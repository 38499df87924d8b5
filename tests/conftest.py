"""Fixtures that several test files share."""

import json
import math
from importlib.util import find_spec
from typing import NamedTuple

import pytest

from plumbnet.cli import messages
from plumbnet.cli.main import main

_NEEDS_CHOLMOD = pytest.mark.skipif(find_spec("sksparse") is None, reason="scikit-sparse is not installed")


@pytest.fixture(params=[pytest.param("cholmod", marks=_NEEDS_CHOLMOD), "superlu"])
def solver(request):
    return request.param


@pytest.fixture(autouse=True)
def no_progress_lines(monkeypatch):
    """What a command says must not depend on the machine's speed."""
    monkeypatch.setattr(messages, "_PATIENCE_S", math.inf)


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
