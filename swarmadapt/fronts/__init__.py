"""Several objectives: Pareto ranks, and a population that moves towards a front."""
