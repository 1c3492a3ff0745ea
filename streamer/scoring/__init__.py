"""How a learner is measured: the game, the regret bracket, the best CRP and the lead."""
