"""Spec -> the C that excites a plant and prints its log."""
