"""Saved recordings and the simulator."""
