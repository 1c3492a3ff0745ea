"""How a learner is measured: the game, the regret bracket and the lead."""
