"""Runs a sweep's plan, on this machine's cores or on a cluster."""
