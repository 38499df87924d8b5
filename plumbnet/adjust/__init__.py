"""How a network is solved: assembly, factors, datum, diagnosis and statistics."""
