"""Saving and loading: whole results as netCDF, and summaries as tables."""
