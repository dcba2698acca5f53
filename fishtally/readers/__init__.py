"""Files and DataFrames in, surveys out. One table reader serves every format."""
