"""Random answers: the simulators, and the ensembles that summarise their runs."""
