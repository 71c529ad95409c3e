"""ROS 2 parameter files, as a flat mapping from dotted names to text."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from ebac_ros.errors import InputError, suggestion
from ebac_ros.storage.files import read_text

MOST_BYTES = 1_000_000
MOST_ENTRIES = 5000
PARAMETERS = "ros__parameters"


def shipped_folder() -> Path:
    """Where the package's own settings files are, in a checkout or any kind of install."""
    package = Path(__file__).absolute().parents[1]
    places = [package.resolve().parent / "config"]
    places += [prefix / "share/ebac_ros/config" for prefix in package.parents]
    for place in places:
        if (place / "pendulum.yaml").is_file():
            return place
    raise InputError("ebac_ros cannot find its own settings files; install it again")


def find_config(config: str | Path) -> Path:
    """The file for a path, or for the name of a shipped one."""
    path = Path(config).expanduser()
    if path.is_file():
        return path
    shipped = {file.stem: file for file in sorted(shipped_folder().glob("*.yaml"))}
    name = str(config).lower().removesuffix(".yaml")
    if name in shipped:
        return shipped[name]
    if (path / "settings.yaml").is_file():
        return path / "settings.yaml"
    hint = suggestion(name, shipped) or f"; the shipped ones are {', '.join(shipped)}"
    raise InputError(f"there is no settings file '{config}'{hint}")


def read_parameters(path: Path) -> dict[str, Any]:
    """The parameters of every node in the file. The `ros__parameters` wrapper may be left out.

    Values stay text, for their declarations to read: YAML would take 1e-10 for a string, 010 for
    eight and `no` for false.
    """
    text = read_text(path, MOST_BYTES).replace("\u00a0", " ")
    tabs = "; indent with spaces only, since a tab's width is unknown" if "\n\t" in text else ""
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(2), text).replace("\t", " ")
    found: dict[str, Any] = {}
    try:
        roots = list(yaml.compose_all(text, Loader=yaml.BaseLoader))
        entries = (entry for root in roots for entry in _entries(root, ()))
        for count, (keys, value, line) in enumerate(entries):
            if count > MOST_ENTRIES:
                raise InputError(f"it has more than {MOST_ENTRIES} entries")
            if value is None:
                continue
            name = ".".join(keys[keys.index(PARAMETERS) + 1 :] if PARAMETERS in keys else keys)
            if found.setdefault(name, value) != value:
                raise InputError(f"line {line} sets '{name}' again, to another value")
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        where = f" at or just before line {mark.line + 1}" if mark else ""
        raise InputError(f"{path} is not valid YAML{where}: {error.problem}{tabs}") from error
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not valid YAML: {error}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if not found:
        raise InputError(f"{path} holds no settings")
    return found


def _entries(node: yaml.Node, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any, int]]:
    """Each leaf with its keys and its line, and each mapping too, with the value None."""
    line = node.start_mark.line + 1
    if isinstance(node, yaml.MappingNode):
        yield keys, None, line
        for key, child in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"line {line} has a name that is not plain text")
            yield from _entries(child, (*keys, key.value.strip().lower()))
    elif not keys or keys[-1] == PARAMETERS:
        if node.value:
            raise InputError(f"line {line} should have the form 'name: value'")
    elif isinstance(node, yaml.ScalarNode):
        yield keys, node.value, line
    elif all(isinstance(item, yaml.ScalarNode) for item in node.value):
        yield keys, [item.value for item in node.value], line
    else:
        raise InputError(f"line {line}: '{keys[-1]}' must be a value or a plain list")


def format_parameters(values: dict[str, Any]) -> str:
    """A parameter file for every node. ROS cannot read an empty list, so those are left out."""
    plain = {
        name: "auto" if value is None else list(value) if isinstance(value, tuple) else value
        for name, value in values.items()
        if value != ()
    }
    return yaml.safe_dump({"/**": {PARAMETERS: plain}}, sort_keys=False, allow_unicode=True)
