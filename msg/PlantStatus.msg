# Whether the plant takes efforts. Sent on every change, and repeated as a heartbeat.

uint8 DISARMED=0
uint8 READY=1
uint8 RESETTING=2
uint8 TRIPPED=3

std_msgs/Header header  # the stamp is when the state began, on the clock of joint_states
uint8 state
string reason           # why it is not ready, and what to do about it
uint32 resets           # resets completed since the plant started
bool lock_step          # the plant advances one sample per command
string plant_id         # differs between processes, so that a second plant is noticed
