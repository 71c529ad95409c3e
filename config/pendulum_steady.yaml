# The paper's pendulum, with rates that almost never get stuck. docs/studies.md says why.
# All else is as in pendulum.yaml.
/**:
  ros__parameters:
    system: pendulum
    damping_rate: 0.035   # the paper has 0.2, which can set the pendulum spinning early on
    energy_rate: 3.0e-10  # the paper has 1e-10
