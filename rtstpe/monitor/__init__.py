"""The operator's window: a subscriber in its own process."""
