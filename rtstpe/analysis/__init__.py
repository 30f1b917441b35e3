"""The papers' offline analyses."""
