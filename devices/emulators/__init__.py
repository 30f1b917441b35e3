"""Stand-ins for amplifiers and their vendors' software."""
