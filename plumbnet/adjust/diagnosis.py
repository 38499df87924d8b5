"""Naming the stations and motions that make a network singular."""

import numpy as np
from scipy import sparse

from plumbnet.adjust.factor import NotPositiveDefiniteError, factor_class
from plumbnet.adjust.normals import NormalEquations
from plumbnet.adjust.problem import Problem
from plumbnet.adjust.stand_in import flat_design, flat_state, flat_unknowns, natural_units
from plumbnet.errors import SingularError, list_text
from plumbnet.models.network import NO_STATION
from plumbnet.models.parameters import Family, State
from plumbnet.models.units import Floats, Ints

_DAMPING = 1e-12
_MOST_GROUPS_DESCRIBED = 10


def singular_error(problem: Problem, state: State, anchors: Ints) -> SingularError | None:
    """An error that says what can move without changing any observation, or None if nothing can."""
    flat = flat_state(problem, state)
    motions = _free_motions(problem, flat, anchors)
    if motions is None:
        return None
    moving = np.flatnonzero(np.abs(motions).max(axis=1) > 0)
    stations = np.unique(problem.station_of(moving[moving < problem.layout.starts[Family.ORIENTATION]]))
    groups = _groups(problem, stations)
    lines = [_describe(problem, flat, group, motions) for group in groups[:_MOST_GROUPS_DESCRIBED]]
    if len(groups) > _MOST_GROUPS_DESCRIBED:
        lines.append(f"and {len(groups) - _MOST_GROUPS_DESCRIBED} more such places")
    remedy = "add observations, hold these stations, or go on without them with --drop-undetermined"
    at_fault = problem.network.stations.names_at(stations)
    if motions[problem.layout.span(Family.REFRACTION)].any():
        lines.append("the refraction coefficient cannot be told from the heights and plumb lines")
        remedy, at_fault = "give it with --refraction K, or observe zenith distances both ways", []
    return SingularError("\n".join(["the network is singular:", *lines, remedy]), at_fault)


def _free_motions(problem: Problem, flat: State, anchors: Ints) -> Floats | None:
    """Random members of the null space, (parameters, 3), zero where nothing moves."""
    unknown = flat_unknowns(problem)
    unknown[anchors] = False
    parameters = np.flatnonzero(unknown)
    if not len(parameters):
        return None
    design = flat_design(problem, flat, unknown, with_heights=True)
    design.sum_duplicates()
    # Rank does not depend on the weights; rows of one size give the sharpest test.
    scale = natural_units(problem, parameters, design)
    design = design @ sparse.diags_array(scale)
    design = sparse.diags_array(1 / np.maximum(np.sqrt((design * design).sum(axis=1)), 1e-300)) @ design
    damped = sparse.csr_array(sparse.vstack([design, sparse.eye_array(len(parameters)) * _DAMPING**0.5]))
    unit = sparse.eye_array(damped.shape[0], format="dia")
    normals = NormalEquations(
        damped, unit, problem.nodes_of(parameters), factor_class(problem.settings.solver)
    )
    try:
        normals.refactor(damped)
    except NotPositiveDefiniteError:
        return None
    # Each pass removes what the observations resist, and keeps what they do not.
    trial = np.random.default_rng(0).standard_normal((len(parameters), 3))
    for _ in range(6):
        trial -= normals.solve(design.T @ (design @ trial))
    size = np.linalg.norm(trial)
    if size < 1e-3 or np.linalg.norm(design @ trial) > 1e-8 * size:
        return None
    motions = np.zeros((problem.layout.size, 3))
    motions[parameters] = np.where(np.abs(trial) > 1e-6 * np.abs(trial).max(), trial, 0) * scale[:, None]
    return motions


def _lines(problem: Problem) -> tuple[Ints, Ints]:
    observations = problem.network.observations
    first, second = np.tile(observations.at, 2), np.concatenate([observations.to, observations.backsight])
    return first[second != NO_STATION], second[second != NO_STATION]


def _groups(problem: Problem, stations: Ints) -> list[Ints]:
    """The moving stations, gathered where observations join them."""
    from scipy.sparse.csgraph import connected_components

    if not len(stations):
        return []
    count = problem.layout.stations
    first, second = _lines(problem)
    graph = sparse.csr_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    group = connected_components(graph[stations][:, stations], directed=False)[1]
    order = np.argsort(group, kind="stable")
    return np.split(stations[order], np.flatnonzero(np.diff(group[order])) + 1)


def _describe(problem: Problem, flat: State, group: Ints, motions: Floats) -> str:
    network, observations = problem.network, problem.network.observations
    moved = np.array([motions[problem.layout.span(family)][group] for family in list(Family)[: Family.GEOID]])
    plan, height, plumb = moved[:2].any(), moved[2].any(), moved[3:].any()
    names = list_text(network.stations.names_at(group))
    first, second = _lines(problem)
    inside_first, inside_second = np.isin(first, group), np.isin(second, group)
    ties = np.unique(
        np.concatenate([first[inside_second & ~inside_first], second[inside_first & ~inside_second]])
    )
    if not (plan or height):
        motion = "has a plumb line that the sights from it do not fix (give its xi and eta)"
    elif plan and len(ties) == 1 and _turns_about(flat, group, ties[0], moved):
        motion = f"can rotate about {network.stations.names[ties[0]]}"
    else:
        axes = " and ".join(word for word, is_free in (("plan", plan), ("height", height)) if is_free)
        motion = f"can move in {axes}" + (", tilting the plumb lines" if plumb else "")
    if len(group) > 1:
        tied = list_text(network.stations.names_at(ties))
        return f"  {names} {motion}; " + (
            f"they are tied to the rest only at {tied}" if tied else "nothing ties them"
        )
    ends = (observations.at, observations.to, observations.backsight)
    rows = np.flatnonzero(np.logical_or.reduce([column == group[0] for column in ends]))
    return f"  {names} {motion}; it has only {list_text(map(network.cite, rows[:50]), limit=4)}"


def _turns_about(flat: State, group: Ints, pivot: int, moved: Floats) -> bool:
    """Whether every station keeps its distance from the pivot."""
    arms_m = (flat.coordinates[group] - flat.coordinates[pivot]).T[:, :, None]
    outward = (arms_m * moved[:3]).sum(axis=0)
    return bool(np.abs(outward).max() <= 1e-4 * np.abs(arms_m).max() * np.abs(moved[:3]).max())
