# The paper's rates, for its pendulum written in SymPy. Without them they would be derived.
system: sympy_pendulum:sympy_pendulum
exploration: 1.0
critic_rate: 0.05
energy_rate: 1.0e-10
damping_rate: 0.2
