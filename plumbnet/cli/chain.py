"""`plumbnet chain`: how errors grow along a planned chain."""

import argparse
from dataclasses import fields
from typing import Any

from plumbnet.errors import InputError
from plumbnet.studies.chains.design import FIGURES, OBSERVABLES, ChainDesign, Control

# Flag, field of ChainDesign, metavar, help.
_NUMBERS = (
    ("--side", "side_m", "METRES", "the length of a side"),
    ("--azimuth", "azimuth_deg", "DEG", "of the axis, at the first station"),
    ("--bundle-angle", "bundle_angle_deg", "DEG", "between the traverse and a line to the next bundle"),
    ("--relief", "relief_m", "METRES", "heights are drawn at random from 0 to this"),
    ("--sigma-angle", "sigma_angle_arcsec", "SEC", "of an angle; a direction has 0.707 of it"),
    ("--sigma-zenith", "sigma_zenith_arcsec", "SEC", "of a zenith distance"),
    ("--sigma-distance", "sigma_distance_m", "METRES", "of a distance"),
    ("--sigma-astro", "sigma_astro_arcsec", "SEC", "of a plumb line under astronomic control; 0 holds it"),
    ("--sigma-azimuth", "sigma_azimuth_arcsec", "SEC", "of an astronomic azimuth"),
    ("--base-ratio", "base_ratio", "N", "a base is good to 1:N"),
)


def _control(text: str) -> Control:
    return int(text) if text.isdecimal() and len(text) < 20 else text


def add_design_options(parser: argparse.ArgumentParser) -> None:
    """The fields of `ChainDesign`, but for --ellipsoid, which a command may have already. None is required."""
    group = parser.add_argument_group("the chain's design")
    group.add_argument("--sides", type=int, metavar="N", help="along the axis; for bundles, their number")
    group.add_argument("--figure", choices=FIGURES, help="default: triangles")
    group.add_argument(
        "--observe",
        type=lambda text: tuple(part.strip() for part in text.split(",")),
        metavar="KIND,...",
        help=f"any of {', '.join(OBSERVABLES)} (default: directions,zeniths; for bundles, distances)",
    )
    for name, what in (("astro", "known plumb lines"), ("bases", "bases"), ("azimuths", "azimuths")):
        group.add_argument(
            f"--{name}",
            type=_control,
            metavar="WHERE",
            help=f"{what} at: start, both, all, none, or every K sides (default: start, if needed)",
        )
    group.add_argument(
        "--latitude",
        dest="latitude_deg",
        type=float,
        metavar="DEG",
        help="lay the chain on the ellipsoid, starting here (default: flat)",
    )
    for flag, field, metavar, text in _NUMBERS:
        help_text = f"{text} (default: {getattr(ChainDesign, field):g})"
        group.add_argument(flag, dest=field, type=float, metavar=metavar, help=help_text)
    group.add_argument("--terrain", type=int, metavar="N", help="the seed of the heights (default: 0)")


def design_from(args: argparse.Namespace, **overrides: Any) -> ChainDesign:
    """The design that the options give. `overrides` are fields, such as `sides` in a sweep."""
    typed = {each.name: getattr(args, each.name, None) for each in fields(ChainDesign)} | overrides
    given = {name: value for name, value in typed.items() if value is not None}
    if "sides" not in given:
        raise InputError("the chain has no length", fix="give --sides")
    design = ChainDesign(**given)
    _refuse_idle_options(design, given)
    return design


def _refuse_idle_options(design: ChainDesign, given: dict[str, Any]) -> None:
    """An option that would change nothing is a misunderstanding, and is not passed over."""
    needs = {
        "ellipsoid": (design.latitude_deg is not None, "--latitude"),
        "terrain": (design.relief_m > 0, "--relief"),
        "bundle_angle_deg": (design.figure == "bundles", "--figure bundles"),
        "sigma_angle_arcsec": (design.has_angles, "directions or angles in --observe"),
        "sigma_zenith_arcsec": (design.has_heights, "zeniths in --observe"),
        "sigma_astro_arcsec": (design.has_heights, "zeniths in --observe"),
        "sigma_distance_m": ("distances" in design.observed, "distances in --observe"),
        "sigma_azimuth_arcsec": (design.measures("azimuths"), "--azimuths"),
        "base_ratio": (design.measures("bases"), "--bases"),
    }
    flags = {field: flag for flag, field, *_ in _NUMBERS}
    for field, (used, needed) in needs.items():
        if field in given and not used:
            flag = flags.get(field, f"--{field}")
            raise InputError(f"{flag} has no effect on this chain", fix=f"drop it, or give {needed}")
