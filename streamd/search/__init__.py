"""Racing, capping, the Pareto archive, the lattice and its rounds."""
