"""The synchronous core: the order of the stages for one item, and the closed-loop rules."""
