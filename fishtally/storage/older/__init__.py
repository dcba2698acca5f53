"""Open the results that were saved in formats 1 to 3."""
