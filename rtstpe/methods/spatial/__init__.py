"""The spatial filter."""
