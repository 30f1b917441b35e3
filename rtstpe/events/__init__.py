"""From triggers and markers to stimuli with a condition."""
