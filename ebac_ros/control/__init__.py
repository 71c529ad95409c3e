"""The law: desired energy, damping, saturation, the frozen policy and its local stability."""
