"""ZMQ messages out, and control requests in."""
