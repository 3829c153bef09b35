"""Benchmarks of speed, memory and accuracy.

`python -m benchmarks` runs those of speed and memory. Each figure is a ratio to a baseline that is
measured in the same run, with one thread each. The other modules say how they are run.
"""
