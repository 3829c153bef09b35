"""The words with which annotations mark a discontinuity.

A *discontinuity* is a place where the recording was paused or cut, so that two neighbouring samples
were not recorded one after the other.
"""

import re

# The words of EEGLAB, MNE, BrainVision and ANT. Converters carry them into every other format, so
# the readers look for them in all files.
DISCONTINUITY_PATTERN = re.compile(
    r"(comment/)?((bad |edge )?boundary|(new segment|dc correction)(/.*)?"
    r"|amplifier (dis|re)connected)",
    re.I,
)
# Words that mean a discontinuity in one format. EEGLAB writes -99 if its event types are numbers.
DISCONTINUITY_WORDS = {
    "bids": ("boundary", "new segment", "new segment/"),  # in any case
    "eeglab .mat": ("boundary", "-99"),
    "eeglab .set": ("-99", "-99.0"),
    "egi": ("epoc",),
    "gdf": (str(0x7FFE),),
}


def is_mne_discontinuity(description: str) -> bool:
    """Return whether an annotation is a discontinuity, as MNE's readers leave it in a Raw."""
    text = description.lower()
    return text in ("boundary", "edge", "edge boundary") or text.startswith("new segment/")
