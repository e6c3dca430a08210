"""Comparing methods on a scene, and the report that shows it."""
