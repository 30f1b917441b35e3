"""What passes between the stages: items in, results out, and the layout of a trial."""
