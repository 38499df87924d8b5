"""Users of the engine: chain designs, pre-analysis, Monte Carlo and h0."""
