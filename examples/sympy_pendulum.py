"""The paper's pendulum as a user would write it: ebac train --config sympy_pendulum.yaml."""

from sympy import cos, pi, symbols

from ebac_ros import Coordinate, Input, mechanical_system


def sympy_pendulum():
    q, qdot, inertia, weight, viscous, dry = symbols("q qdot inertia weight viscous dry")
    torque_constant, resistance = 5.6e-2, 9.92
    return mechanical_system(
        "sympy_pendulum",
        positions=[Coordinate("q", "rad", span=pi, tolerance=0.1, start=pi, periodic=True)],
        velocities=[Coordinate("qdot", "rad/s", span=8 * pi, tolerance=1)],
        inputs=[Input("u", "V", limit=3, effort_per_unit=torque_constant / resistance)],
        parameters={inertia: 1.9e-4, weight: 5.2e-2 * 9.81 * 4.2e-2, viscous: 2.48e-6, dry: 1e-3},
        inertia=inertia,
        potential=weight * (1 + cos(q)),
        damping=viscous + torque_constant**2 / resistance,
        coulomb_friction=dry,
        reward=25 * (cos(q) - 1) - 0.1 * qdot**2,
    )
