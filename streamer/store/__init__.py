"""What is kept on disk: the state file, recordings and the token."""
