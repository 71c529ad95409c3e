"""The topics' names and qualities of service, and stamps in nanoseconds."""

from builtin_interfaces.msg import Time
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

STATES, STATUS, COMMANDS = "joint_states", "plant_status", "effort_command"
SIM_NAMESPACE, HARDWARE_NAMESPACE = "ebac_sim", "ebac"

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# A reliable subscriber would hear nothing from a best-effort publisher.
SENSOR = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)


def nanoseconds(stamp: Time) -> int:
    return stamp.sec * 1_000_000_000 + stamp.nanosec


def to_stamp(nanoseconds: int) -> Time:
    seconds, rest = divmod(nanoseconds, 1_000_000_000)
    return Time(sec=seconds, nanosec=rest)
