"""Restoring every scene in a folder, in a run that can be interrupted and resumed."""
