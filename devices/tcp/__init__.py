"""Direct clients of vendors' TCP servers."""
