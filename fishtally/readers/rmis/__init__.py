"""Downloads from the Regional Mark Information System, for harvest, recovery and survival."""
