"""Denoising methods, and what they learn of a scene's noise."""
