"""The steps between a filtered epoch and the methods."""
