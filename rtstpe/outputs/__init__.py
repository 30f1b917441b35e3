"""ZMQ messages, from publisher to subscriber."""
