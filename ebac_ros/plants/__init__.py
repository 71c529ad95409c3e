"""What is controlled: the plant protocol, the simulator and real rigs."""
