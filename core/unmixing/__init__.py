"""Linear unmixing: endmembers and their abundances."""
