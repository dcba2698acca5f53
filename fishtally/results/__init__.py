"""Estimates: grouping, intervals, saving and loading."""
