"""LSL inlets and outlets."""
