"""Each hatchery's share of the spawners in each sample."""
