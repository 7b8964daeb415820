"""Orbits: where they come from and how they are propagated."""
