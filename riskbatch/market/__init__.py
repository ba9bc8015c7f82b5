"""One day's market: forwards, implied vols, the surface, the lattice, static arbitrage."""
