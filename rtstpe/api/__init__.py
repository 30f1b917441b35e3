"""The public calls that work on whole sets of trials."""
