"""Changing a raw case by dotted keys, such as gait.amplitude."""

import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date, time
from typing import Any

from hpcswim.case.explain import unknown_key
from hpcswim.case.load import Raw, normalised
from hpcswim.errors import InputError

# Two ways to say one thing: setting a key drops its other.
ALTERNATIVES = {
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
    for key in ALTERNATIVES.keys() & values.keys():
        name, other = key.partition(".")[0], ALTERNATIVES[key]
        if not isinstance(table := changed[name], dict) or f"{name}.{other}" in values:
            continue
        if other not in ("amplitude", "kappa") or {"waves", "wavenumber"} & table.keys():  # else both are needed
            table.pop(other, None)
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
        with suppress(ValueError, RecursionError):
            value = parse()
            return (
                text if isinstance(value, date | time) else value
            )  # no key takes TOML's dates, but 12:00:00 is a time limit
    return text
