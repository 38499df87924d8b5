"""Chains as designs: their networks, and how errors grow along them."""
