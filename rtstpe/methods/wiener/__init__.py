"""The Wiener filter."""
