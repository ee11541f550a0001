"""TOML or a dict to a frozen, validated case."""
