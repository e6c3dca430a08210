"""Runs any method over a scene of any size: masks, tiles, threads, progress and cancellation."""
