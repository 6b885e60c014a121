"""Large neighbourhood search over regions of bounded width: blocked perturb-and-MAP, annealed."""
