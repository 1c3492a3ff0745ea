"""What a person changes while the daemon runs: commands and a new config."""
