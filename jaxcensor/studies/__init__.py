"""Simulation studies: draw, fit and summarise."""
