"""The `kronket` command."""

from kronket.cli.arguments import main

__all__ = ["main"]
