"""The fish that passed the dam, by stratum, origin and trait."""
