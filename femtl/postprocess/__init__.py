"""From eigenvectors to currents, integrals, R, L, G and C, losses and fields."""
