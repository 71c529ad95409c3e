# One transition that Algorithm 1 learned from.

std_msgs/Header header  # the stamp of the state that ended it
uint32 trial            # from 1
uint32 step             # from 1
float64 td_error
float64 reward
float64 value           # the critic's estimate for the state acted on
float64 desired_energy  # J, of the state acted on, above that of the goal
bool saturated          # some input was at its limit
float64[] effort        # N m, one per input
float64[] exploration   # N m, effort minus the unsaturated law
float64[] state         # the state acted on: positions, then velocities
float64[] next_state    # the state that followed
