"""Modelling grids, upscaling, sources and sampling; predicted data and their derivatives."""
