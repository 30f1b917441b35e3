"""What is measured on single trials, and the running figures."""
