"""Threads, memory, progress, compilation and argument checks: what every other package stands on."""
