"""Other adjustment programs: how each is run, and how its answer is read.

Each is asked for station standard deviations and standardised residuals, once, and for nothing else.
"""

import csv
import math
import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from benchmarks.answers import NORTH_EAST_UP, Answer
from benchmarks.cases import Case
from benchmarks.measuring import RunError, run_process

Commands = list[list[str | Path]]


class Peer(NamedTuple):
    name: str
    programs: tuple[str, ...]
    banner: str  # matches what the first program says to --version, and captures the version
    form: str  # of its input; see `cases.input_files`
    most_stations: dict[str, int]  # beyond these it takes minutes or over 8 GB, or crashes
    commands: Callable[[Case, list[Path], Path], Commands]  # may put files in the folder that they run in
    answer: Callable[[Path], Answer]
    sds: tuple[str, ...] = NORTH_EAST_UP  # plumbnet's names for the standard deviations in its answer
    usual_status: int = 0
    sums_angles: bool = False  # see `answers.chi_square_of_angles`

    def version(self) -> str | None:
        """None where it is not on PATH, or another program has its name."""
        if not all(map(shutil.which, self.programs)):
            return None
        with tempfile.TemporaryDirectory() as folder:
            run = run_process([self.programs[0], "--version"], Path(folder))
        found = re.search(self.banner, run.output + run.messages)
        return found[1] if found else None

    def takes(self, case: Case) -> bool:
        return case.stations <= self.most_stations[case.shape]


def _figure(label: str, listing: str) -> float:
    """The last number listed under this label."""
    found = re.findall(rf"^{label}:? +([\d.]+)", listing, re.MULTILINE)
    if not found:
        raise RunError(f"the listing has no {label!r}")
    return float(found[-1])


def _dynadjust_commands(case: Case, files: list[Path], _folder: Path) -> Commands:
    block = "20" if case.shape == "chain" else "50"
    return [
        ["dnaimport", "--network-name", "network", *files, "--quiet"],
        ["dnasegment", "network", "--min-inner-stns", block, "--max-block-stns", block, "--quiet"],
        [
            *("dnaadjust", "network", "--phased-adjustment", "--output-adj-msr", "--quiet"),
            *("--stn-coord-types", "XYZ", "--precision-stn-linear", "6"),
            # By default it holds every free station by 10 m, which takes 2% off a chain's deviations.
            *("--free-stn-sd", "10000"),
        ],
    ]


def _dynadjust_answer(folder: Path) -> Answer:
    listing = (folder / "network.phased.adj").read_text()
    if not re.search(r"^SOLUTION +Converged", listing, re.MULTILINE):
        raise RunError("it did not converge")
    rows = re.findall(r"^(\S+) +FFF(.*)", listing.rpartition("Adjusted Coordinates")[2], re.MULTILINE)
    stations = {}
    for name, numbers in rows:
        x, y, z, sd_east, sd_north, sd_up = map(float, re.findall(r"-?\d+\.\d{6}", numbers))
        stations[name] = [x, y, z, sd_north, sd_east, sd_up]
    return Answer(stations, _figure("Chi squared", listing), round(_figure("Degrees of freedom", listing)))


def _snap_commands(_case: Case, files: list[Path], folder: Path) -> Commands:
    for path in files:
        (folder / path.name).symlink_to(path)
    settings = (
        "title Simulated network",
        f"coordinate_file {files[0].name}",
        f"data_file {files[1].name}",
        "mode 3d adjustment",
        "fix Role=held",
        "default_refraction_coefficient 0",
        "error_type apriori",
        "coordinate_precision 7",
        "output no_binary_file no_coordinate_file",
        "output_csv stations",
        "list no_station_coordinates",
    )
    (folder / "network.snp").write_text("\n".join(settings) + "\n")
    return [["snap", "network.snp"]]


def _snap_answer(folder: Path) -> Answer:
    from pyproj import Transformer

    geocentric = Transformer.from_pipeline("+proj=cart +ellps=GRS80")
    with (folder / "network-stn.csv").open(newline="") as table:
        stations = {
            row["code"]: [
                *geocentric.transform(
                    float(row["longitude"]), float(row["latitude"]), float(row["ellheight"])
                ),
                *(float(row[key]) for key in ("errell_max", "errell_min", "errhgt")),
            ]
            for row in csv.DictReader(table)
        }
    listing = (folder / "network.lst").read_text()
    chi_square = _figure("Sum of squared residuals", listing)
    return Answer(stations, chi_square, round(_figure("Degrees of freedom", listing)))


def _gama_commands(_case: Case, files: list[Path], _folder: Path) -> Commands:
    return [["gama-local", *files, "--algorithm", "envelope", "--cov-band", "0", "--xml", "result.xml"]]


def _gama_answer(folder: Path) -> Answer:
    try:
        root = ElementTree.parse(folder / "result.xml").getroot()
    except ElementTree.ParseError as error:
        raise RunError(f"its XML is broken: {error}") from error

    def number(element: ElementTree.Element, tag: str) -> float:
        return float(element.findtext(f".//{{*}}{tag}", ""))

    sds_m = [math.sqrt(float(each.text or "")) / 1000 for each in root.iterfind(".//{*}cov-mat/{*}flt")]
    stations = {
        point.findtext("{*}id", ""): [*(number(point, axis) for axis in "xyz"), *sds_m[3 * row : 3 * row + 3]]
        for row, point in enumerate(root.iterfind(".//{*}adjusted/{*}point"))
    }
    return Answer(stations, number(root, "sum-of-squares"), round(number(root, "degrees-of-freedom")))


DYNADJUST = Peer(
    name="DynAdjust",
    programs=("dnaadjust", "dnaimport", "dnasegment"),
    banner=r"Version: +([\d.]+)",
    form="DNA",
    most_stations={"chain": 100_000, "grid": 10_000},
    commands=_dynadjust_commands,
    answer=_dynadjust_answer,
    sums_angles=True,
)
SNAP = Peer(
    name="SNAP",
    programs=("snap",),
    banner=r"(?i)snap +version ([\d.]+)",
    form="SNAP",
    most_stations={"chain": 10_000, "grid": 10_000},
    commands=_snap_commands,
    answer=_snap_answer,
    sds=("ellipse_major", "ellipse_minor", "sd_up"),
    usual_status=1,  # whatever happened; its answer is checked
)
GAMA = Peer(
    name="gama-local",
    programs=("gama-local",),
    banner=r"\(GNU Gama\) ([\d.]+)",
    form="XML",
    most_stations={"chain": 3_025, "grid": 3_025},
    commands=_gama_commands,
    answer=_gama_answer,
    sds=("sd_x", "sd_y", "sd_z"),
)
PEERS = {peer.name: peer for peer in (DYNADJUST, SNAP, GAMA)}
