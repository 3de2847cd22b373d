"""GF(2), Paulis, tableaus and exact amplitudes. Knows nothing of atoms."""
