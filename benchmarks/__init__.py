"""Speed and memory, as ratios to a rival measured in the same run with one thread each."""
