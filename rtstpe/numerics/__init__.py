"""Numerical building blocks that more than one stage uses."""
