"""Timing of plumbnet on simulated networks. Run each from the repository root with ``python -m``."""
