"""Channel names, kinds, units and positions."""
