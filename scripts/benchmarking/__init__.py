"""The parts of `benchmark_large.py` and `benchmark_import.py`: their scenes, and the processes that they measure."""
