"""A setting's declaration as a ROS parameter."""

import sys
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor

from ebac_ros.declaration import AUTO, Declaration


def to_ros(value: Any) -> Any:
    """A setting's value as a parameter's. ROS has no empty list, so that is empty text."""
    if isinstance(value, tuple):
        return (value[0] if len(value) == 1 else list(value)) if value else ""
    return AUTO if value is None else value


def describe(rule: Declaration) -> ParameterDescriptor:
    """Typed dynamically, so that `3` and `1e-10` reach the declaration, which takes both."""
    descriptor = ParameterDescriptor(
        description=f"{rule.description} [{rule.unit}]" if rule.unit else rule.description,
        additional_constraints=rule.range,
        read_only=not rule.live,
        dynamic_typing=True,
    )
    if rule.low is None and rule.high is None:
        return descriptor
    widest = sys.maxsize if rule.kind is int else sys.float_info.max
    low, high = (
        (-widest if rule.low is None else rule.low),
        (widest if rule.high is None else rule.high),
    )
    if rule.kind is int:
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    else:
        span = FloatingPointRange(from_value=float(low), to_value=float(high))
        descriptor.floating_point_range = [span]
    return descriptor
