"""Finding blinks and eye movements, and correcting them."""
