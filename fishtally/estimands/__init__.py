"""What each design estimates, and how it adds up by group. There is no estimator here."""
