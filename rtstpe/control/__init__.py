"""Closed-loop rules and the control socket."""
