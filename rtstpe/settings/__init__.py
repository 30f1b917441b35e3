"""The settings of each stage, with all that their flags and their documentation need."""
