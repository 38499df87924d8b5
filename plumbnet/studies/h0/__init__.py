"""The reduction constants, h0 and the geocentre, by Dultsev's degree equations. See docs/h0.md."""

from plumbnet.studies.h0.design import LinkSigmas, link_network

__all__ = ["LinkSigmas", "link_network"]
