"""Find recordings, or stretches of about 10 s or more, that occur twice.

The search goes from cheap steps to costly ones, so that few signals are read a second time.

1. Each recording is reduced to a sketch of how its power changes. Gains, filters and the order of
   the channels drop out of it. Its sharpest rises are landmarks with a 128-bit code (`_sketch`).
2. Landmarks with similar codes propose two recordings and a lag. At that lag their sketches must
   agree for 8 s, or for 75% of the shorter recording (`_search`).
3. Only then are the signals read. Most channels must be coherent with a channel of the other
   recording (`_waveforms`).

Only 8 to 20 Hz is compared. A duplicate is missed if it lacks that band, is reversed in time or
played at another speed, is shorter than 2 s, or concerns only a few channels. A signal that is
periodic, or the same on all channels, is never reported, since a generator can make it twice.
"""

from ._search import Duplicate, find_duplicates
from ._sketch import Sketch, make_sketch
