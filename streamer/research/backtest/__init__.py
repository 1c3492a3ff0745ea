"""One run of each learner, on prices or on recordings."""
