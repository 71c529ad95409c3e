# The parameters of both actors and the critic.

std_msgs/Header header
uint32 trial     # from 1; 0 before the first
float64[] xi     # desired energy, J
float64[] psi    # damping, inputs x inputs x features, row-major
float64[] theta  # critic
