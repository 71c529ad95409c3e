"""Prints what the installed ebac_ros requires with every extra, as a requirements file."""

from importlib.metadata import requires

for requirement in requires("ebac_ros") or ():
    print(requirement.partition(";")[0])
