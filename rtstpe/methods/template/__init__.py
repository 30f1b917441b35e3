"""The template fit."""
