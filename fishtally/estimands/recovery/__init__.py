"""The fish caught for each fish released, by code and stratum."""
