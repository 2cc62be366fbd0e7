"""Any program as the objective: `swarmadapt run`."""
