"""Start coordinates for stations that have none. See docs/start-coordinates.md."""

from plumbnet.adjust.start.passes import start_coordinates

__all__ = ["start_coordinates"]
