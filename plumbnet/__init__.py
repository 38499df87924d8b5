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
    from plumbnet.adjust.conditions.supplied import ConditionAdjustment
    from plumbnet.adjust.engine import adjust_network
    from plumbnet.adjust.estimates import Estimate
    from plumbnet.adjust.result import Result
    from plumbnet.io.exports import write_coordinates_csv, write_residuals_csv, write_stations_csv
    from plumbnet.io.exports_crs import coordinates_in
    from plumbnet.io.exports_geojson import write_geojson
    from plumbnet.io.json_report import write_json
    from plumbnet.io.plots_api import plot, write_html
    from plumbnet.io.reading import build_network, read_network
    from plumbnet.models.network import Network
    from plumbnet.studies.preanalysis import preanalyse
    from plumbnet.studies.simulation import ErrorModel, simulate

__version__ = "0.1.0"

__all__ = [
    "AdjustmentError",
    "ConditionAdjustment",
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
    "coordinates_in",
    "plot",
    "preanalyse",
    "read_network",
    "simulate",
    "write_coordinates_csv",
    "write_geojson",
    "write_html",
    "write_json",
    "write_residuals_csv",
    "write_stations_csv",
]

# Loaded on first use, so that the command line starts without numpy.
_MODULE_OF = {
    "ConditionAdjustment": "adjust.conditions.supplied",
    "ErrorModel": "studies.simulation",
    "Estimate": "adjust.estimates",
    "Network": "models.network",
    "Result": "adjust.result",
    "adjust_network": "adjust.engine",
    "build_network": "io.reading",
    "coordinates_in": "io.exports_crs",
    "plot": "io.plots_api",
    "preanalyse": "studies.preanalysis",
    "read_network": "io.reading",
    "simulate": "studies.simulation",
    "write_coordinates_csv": "io.exports",
    "write_geojson": "io.exports_geojson",
    "write_html": "io.plots_api",
    "write_json": "io.json_report",
    "write_residuals_csv": "io.exports",
    "write_stations_csv": "io.exports",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'plumbnet' has no attribute {name!r}")
    return getattr(import_module(f"plumbnet.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
