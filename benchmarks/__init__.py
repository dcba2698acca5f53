"""Long studies and timings. Run them from the repository root, with ``python -m``."""
