"""Drives the synchronous core with a source, threads, sockets and files."""
