"""Plan next year's survey from last year's: one search, and each design's kinds of effort."""
