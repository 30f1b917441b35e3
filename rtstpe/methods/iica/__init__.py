"""Iterative ICA."""
