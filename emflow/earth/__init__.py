"""Grids, surfaces and the resistivity model."""
