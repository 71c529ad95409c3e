"""What is known: port-Hamiltonian models, and which of their coordinates can be shaped."""
