"""Watching a running installation: its metrics, the alarms that no part can raise for itself, and their mail."""
