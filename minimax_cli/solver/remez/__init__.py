"""The Remez exchange, which `auto` tries first on a linear problem with many variables on intervals."""
