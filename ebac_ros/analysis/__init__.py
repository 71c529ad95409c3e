"""What a policy does, and why: evaluation, certificate, figures and report."""
