"""Reviews the list of top coins while the daemon runs."""
