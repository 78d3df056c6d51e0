"""How far predictions can be trusted: intervals, standard deviations and multiple imputations."""
