"""Smolt-to-adult survival: what is estimated, and how it adds up."""
