"""The share or number of the catch at each age."""
