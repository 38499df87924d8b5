"""The tables of the papers behind plumbnet, recomputed by the engine."""
