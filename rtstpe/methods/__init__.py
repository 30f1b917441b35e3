"""The single-trial methods, their protocol and their registry."""
