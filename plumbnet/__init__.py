"""Sparse least-squares adjustment of 3D geodetic networks."""
