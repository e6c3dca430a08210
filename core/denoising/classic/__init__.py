"""The baselines of Liu et al. 2021, and MNF. Each works on bands scaled to 0..1."""
