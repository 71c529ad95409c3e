"""Starting values for Algorithm 1's rates, from the scales of a system."""

from typing import Any

import numpy as np

from ebac_ros.control.law import Law

# How far one update moves the command, as a share of the exploration, when the TD error is as
# large as a typical reward. They are near what the steady rates come to on the paper's pendulum.
ENERGY_STEP = 2e-3
DAMPING_STEP = 7e-2
CRITIC_STEP = 0.8


def starting_rates(law: Law) -> dict[str, Any]:
    """The exploration and the three rates, by the names of their settings."""
    system = law.system
    states = system.sample_states(512)
    terms = law.terms(states)
    rewards = system.reward(states, np.zeros(len(system.inputs)))
    typical_reward = max(float(np.abs(rewards - rewards.max()).mean()), 1e-12)
    by_xi = terms.shaping @ terms.energy_slopes
    energy_effect = (by_xi**2 @ law.energy_basis.rate_scale).mean()
    damping_effect = (
        (terms.output**2).sum(-1) * (terms.features**2 @ law.damping_basis.rate_scale)
    ).mean()
    return {
        "exploration": tuple(float(limit) / 3 for limit in law.saturation.upper),
        "critic_rate": CRITIC_STEP / law.state_basis(law.basis.critic_order).size,
        "energy_rate": float(ENERGY_STEP / (typical_reward * energy_effect)),
        "damping_rate": float(DAMPING_STEP / (typical_reward * damping_effect)),
    }
