"""The learners with a regret bound that the paper compares its own with."""
