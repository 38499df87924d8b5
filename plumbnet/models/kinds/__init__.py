"""The registry of observation kinds. Every kind here is read, adjusted, simulated and a weight function."""

from plumbnet.models.kinds.arcs import ARC_KINDS
from plumbnet.models.kinds.contract import Kind
from plumbnet.models.kinds.gravimetric import GRAVIMETRIC_KINDS
from plumbnet.models.kinds.positions import POSITION_KINDS
from plumbnet.models.kinds.sights import SIGHT_KINDS

KINDS: dict[str, Kind] = {
    kind.name: kind for kind in (*SIGHT_KINDS, *POSITION_KINDS, *ARC_KINDS, *GRAVIMETRIC_KINDS)
}
