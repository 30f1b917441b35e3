"""The monitor's panels."""
