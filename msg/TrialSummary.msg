# How one trial went.

std_msgs/Header header
uint32 trial              # from 1
float64 total_reward      # the return: the undiscounted sum of rewards
bool held                 # it ended with at least 0.5 s at the goal
float64 swing_up_time     # s, when that began; NaN unless held
uint32 late_ticks         # ticks more than a third of a period late
uint32 dropped_samples    # transitions that were late, stale or cut, and so not learned from
bool frozen               # no exploration and no learning
float64 predicted_reward  # the return that rehearsal expected; otherwise NaN
