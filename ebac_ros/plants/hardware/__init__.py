"""Real rigs: the drivers, and the safety layer in front of them."""


def setting_groups() -> tuple[type, ...]:
    """The dataclasses of settings for the hardware node and for each driver."""
    return ()
