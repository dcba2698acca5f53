"""The fish of each cohort that were caught in each stratum."""
