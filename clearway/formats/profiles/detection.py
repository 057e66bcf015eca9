"""Reads a train and a line for a speed profile, telling their formats by their content."""

from pathlib import Path
from typing import Any

from clearway.dynamics.stock import Stock
from clearway.dynamics.trip import RunningPath
from clearway.errors import InputError
from clearway.formats.files.text import read_json, read_text
from clearway.formats.files.yaml_file import YamlFile, read_yaml
from clearway.formats.profiles import railtoolkit, ttobench


def load_stock(path: Path) -> Stock:
    """Reads a train of railtoolkit or TTOBench."""
    file = _read(path)
    if "trains" in file.data or "vehicles" in file.data:
        return railtoolkit.read_stock(file)
    if "mass" in file.data or "max speed" in file.data:
        return ttobench.read_stock(file.data, path)
    raise InputError(str(path), "is not a train of railtoolkit or TTOBench; the train comes first")


def load_running_path(path: Path) -> RunningPath:
    """Reads a running path of railtoolkit or a track of TTOBench."""
    file = _read(path)
    if "paths" in file.data:
        return railtoolkit.read_running_path(file)
    if "stops" in file.data or "speed limits" in file.data:
        return ttobench.read_running_path(file.data, path)
    raise InputError(str(path), "is not a path of railtoolkit or a track of TTOBench")


def _read(path: Path) -> YamlFile:
    is_json = read_text(path).lstrip().startswith("{")
    file = YamlFile(path, read_json(path), {}) if is_json else read_yaml(path)
    data: Any = file.data
    if not isinstance(data, dict):
        raise InputError(str(path), "should be a mapping of keys to values")
    return file
