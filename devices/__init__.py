"""Amplifiers: LSL, direct TCP clients and their emulators."""
