"""A grid of learners and bands, and the test of choosing among them."""
