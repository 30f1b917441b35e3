"""Every option of the product, its validation, and its file."""

from rtstpe.settings.model import Settings
from rtstpe.settings.parts import Component, Rule, WaveletWindow

__all__ = ["Component", "Rule", "Settings", "WaveletWindow"]
