"""Changing a raw case by dotted keys, such as gait.amplitude."""

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from hpcswim.case.explain import unknown_key
from hpcswim.case.load import Raw, normalised
from hpcswim.errors import InputError

# Two ways to say one thing: setting a key drops its rival.
RIVALS = {
    "gait.waves": "wavenumber",
    "gait.wavenumber": "waves",
    "gait.kappa": "amplitude",
    "gait.amplitude": "kappa",
    "time.tolerance": "steps",
}


def with_values(raw: Raw, values: Mapping[str, Any]) -> Raw:
    """A copy with these keys set."""
    changed = {name: dict(table) if isinstance(table, dict) else table for name, table in raw.items()}
    for key, value in values.items():
        name, _, entry = key.partition(".")
        if not entry:
            raise InputError(unknown_key(key))
        if isinstance(table := changed.setdefault(name, {}), dict):  # or validation will say what is wrong
            table[entry] = value
    for key in RIVALS.keys() & values.keys():
        name, rival = key.partition(".")[0], RIVALS[key]
        if not isinstance(table := changed[name], dict) or f"{name}.{rival}" in values:
            continue
        if rival not in ("amplitude", "kappa") or {"waves", "wavenumber"} & table.keys():  # else both are needed
            table.pop(rival, None)
    return changed


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """The command line's key=value pairs. A value is TOML, a number, or else text."""
    values = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: write it as key=value, such as --set gait.amplitude=0.2")
        values[key.replace('"', "")] = parse_value(text.strip())
    return normalised(values, "--set")


def parse_value(text: str) -> Any:
    for parse in (lambda: tomllib.loads(f"value = {text}")["value"], lambda: float(text)):
        try:
            return parse()
        except (ValueError, RecursionError):
            continue
    return text
