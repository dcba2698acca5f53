"""What was observed: one frozen, validated class per design."""
