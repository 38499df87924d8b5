"""Sparse least-squares adjustment of 3D geodetic networks. docs/api.md lists the public names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from plumbnet.errors import (
    AdjustmentError,
    ConvergenceError,
    InputError,
    PlumbnetError,
    PrecisionError,
    SingularError,
)

if TYPE_CHECKING:
    from plumbnet.adjust.engine import adjust_network
    from plumbnet.adjust.estimates import Estimate
    from plumbnet.adjust.result import Result
    from plumbnet.io.json_report import write_json
    from plumbnet.io.reading import build_network, read_network
    from plumbnet.models.network import Network
    from plumbnet.studies.preanalysis import preanalyse
    from plumbnet.studies.simulation import ErrorModel, simulate

__version__ = "0.1.0"

__all__ = [
    "AdjustmentError",
    "ConvergenceError",
    "ErrorModel",
    "Estimate",
    "InputError",
    "Network",
    "PlumbnetError",
    "PrecisionError",
    "Result",
    "SingularError",
    "adjust_network",
    "build_network",
    "preanalyse",
    "read_network",
    "simulate",
    "write_json",
]

# Loaded on first use, so that the command line starts without numpy.
_MODULE_OF = {
    "ErrorModel": "studies.simulation",
    "Estimate": "adjust.estimates",
    "Network": "models.network",
    "Result": "adjust.result",
    "adjust_network": "adjust.engine",
    "build_network": "io.reading",
    "preanalyse": "studies.preanalysis",
    "read_network": "io.reading",
    "simulate": "studies.simulation",
    "write_json": "io.json_report",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'plumbnet' has no attribute {name!r}")
    return getattr(import_module(f"plumbnet.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
