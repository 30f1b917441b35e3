"""Running statistics across trials: averages, detection, trends and the target score."""
