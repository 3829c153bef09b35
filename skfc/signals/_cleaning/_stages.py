"""The cleaning of one signal, and the record of it."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ..._checks import listed
from ..._inputs import dead_stretches, live_spans, without
from ..._types import Array, Span
from ._bad_channels import CROWD, inspect_signal
from ._bursts import damp, find_bursts, leave_room
from ._frames import sample_frames
from ._interpolation import likeness_weights, spline_weights
from ._line_noise import can_find_mains, find_mains, without_lines
from ._record import Cleaning
from ._recording_reference import PLAINLY_NOT_FLAT, SURELY_DEAD, SURELY_REFERENCE, field_of
from ._reference import Channels, Reference, reference_rows

_MANY = 1 / 3  # of the channels


class Job:
    """One signal, changed in place by each stage in turn."""

    def __init__(
        self, signal: Array, spans: Sequence[Span], sfreq: float, channels: Channels
    ) -> None:
        self.signal, self.sfreq, self.channels, self.names = signal, sfreq, channels, channels.names
        self.recording_reference = channels.recording_reference
        self.spans = live_spans(signal, tuple(spans), sfreq)
        self.record = Cleaning()
        self.marked: list[Span] = []
        self.damped: list[Span] = []
        self.warnings: list[str] = []

    def _could_not(self, text: str, warn: bool = False) -> None:
        self.record.not_done.append(text)
        self.warnings += [text] * warn

    def remove_mains(self, known: float | None) -> None:
        if not can_find_mains(self.spans, self.sfreq):
            return self._could_not("No stretch is long enough to remove the mains.", bool(known))
        freqs, lines = find_mains(self.signal, self.spans, self.sfreq, known)
        self.record.mains, self.record.second_mains, *_ = (*freqs, None, None)
        if lines:
            self.signal = without_lines(self.signal, self.spans, self.sfreq, lines)
        if known:
            for freq in find_mains(self.signal, self.spans, self.sfreq, None).freqs:
                if abs(freq - known) > 1:
                    text = f"Mains of {freq:g} Hz is left. line_freq='auto' removes it too."
                    self._could_not(text, warn=True)

    def _others(self, row: int | None) -> Array:
        return np.arange(len(self.names)) != row

    def check_recording_reference(self, marked: Array) -> None:
        """Refuse a named reference that the signals contradict."""
        row = self.recording_reference
        others = self._others(row) & ~marked
        if row is None or not others.any():
            return
        if (field := field_of(self.signal, self.spans, self.sfreq)) is None:
            return
        if (size := field.relative_size(row, others)) > PLAINLY_NOT_FLAT:
            fault = f"that channel is not flat: it has {size:.0%} of the typical amplitude"
        elif others.sum() >= CROWD and field.sums_to_zero(others):
            fault = "the other channels sum to zero, as under the average reference"
        else:
            return
        raise ValueError(
            f"recording_reference is {self.names[row]!r}, but {fault}. Name the electrode that the "
            "signals are referenced to as they are. To choose a new one, use reference."
        )

    def find_bad(self, marked: Array, mains_to_come: bool = False) -> Array:
        """Rails show only before the mains is removed; noise is judged only after."""
        others = self._others(self.recording_reference)
        bad, judged = marked & others, ~marked & others
        if judged.any():
            signal = self.signal if judged.all() else self.signal[judged]
            positions = self.channels.positions[judged]
            found = inspect_signal(signal, self.spans, self.sfreq, positions=positions)
            bad[judged] = found.flat | found.clipped if mains_to_come else found.bad
        return bad

    def spare_reference(self, bad: Array, marked: Array, wanted: Sequence[int]) -> Array:
        """The bad channels less a flat one that is the recording's reference.

        `wanted` are the channels of the new reference. Where the signals leave a doubt, a flat one
        among those is more likely the recording's reference than dead.
        """
        suspects = np.flatnonzero(bad & ~marked).tolist()
        if self.recording_reference is not None or not self.channels.share_a_reference:
            return bad
        if (
            bad.all()
            or not suspects
            or not (field := field_of(self.signal, self.spans, self.sfreq))
        ):
            return bad
        zeros = [row for row in suspects if field.is_zero(row, ~bad)]
        scores = {row: field.dead_score(row, ~bad, self.channels.positions) for row in zeros}
        possible = [row for row in zeros if not scores[row] > SURELY_DEAD]
        likely = [row for row in possible if scores[row] < SURELY_REFERENCE]
        if len(likely) == 1:
            self.recording_reference = likely[0]
        elif possible:
            chosen = next((row for row in possible if row in wanted), None)
            outcome = "taken for dead" if chosen is None else "taken for the reference"
            names = listed([self.names[row] for row in (possible if chosen is None else [chosen])])
            self._could_not(
                f"The signals do not tell a dead electrode from the recording's reference at "
                f"{names}: flat, and {outcome}. Name the recording's reference as "
                "recording_reference, or put dead channels in info['bads'].",
                warn=True,
            )
            self.recording_reference = chosen
        return bad & self._others(self.recording_reference)

    def warn_of_bad_reference(self, bad: Array, wanted: Sequence[int]) -> None:
        if names := [self.names[row] for row in wanted if bad[row]]:
            self._could_not(
                f"The new reference holds a bad channel, {listed(names)}, so no channel is exactly "
                "what was asked for. Take another reference or, if that channel is flat because "
                "the recording was made against it, name it as recording_reference.",
                warn=True,
            )

    def interpolate(self, bad: Array) -> None:
        if not bad.any():
            return None
        self.record.bad_channels = list(compress(self.names, bad))
        if bad[self._others(self.recording_reference)].all() or not self.spans:
            return self._could_not("No channel is good, so none is interpolated.", warn=True)
        if bad.mean() > _MANY:
            text = f"{bad.sum()} of {len(bad)} channels are bad: too many to restore faithfully."
            self._could_not(text, warn=True)
        rows, weights = spline_weights(self.channels.positions, bad)
        if len(rest := np.setdiff1d(np.flatnonzero(bad), rows)):
            frames = sample_frames(self.signal, self.spans, max(2, round(self.sfreq)), 32)
            weights = np.vstack([weights, *(likeness_weights(frames, row, bad) for row in rest)])
            self._could_not(
                f"For lack of scalp positions, {listed([self.names[row] for row in rest])} "
                "became a weighted mean of the good channels, not a spline.",
                warn=True,
            )
        self.signal[np.r_[rows, rest]] = self._mixed(weights[:, ~bad], self.signal[~bad])
        # A bad channel may have hidden that all others stand still.
        self.spans = live_spans(self.signal, self.spans, self.sfreq)

    def treat_bursts(self, limit: float, can_mark: bool, whole_spans: bool) -> None:
        """With `whole_spans`, a burst takes its span with it, as it does an epoch."""
        bursts = find_bursts(self.signal, self.spans, self.sfreq, limit)
        if bursts is None:
            return self._could_not("It is too short to tell bursts from the rest.")
        if seconds := _length(bursts.lasting) / self.sfreq:
            self._could_not(f"{seconds:.1f} s of large but lasting activity are left as they are.")
        if not bursts.short:
            return None
        self.damped = bursts.short
        if can_mark:
            self.marked, self.damped = leave_room(bursts, self.spans, self.sfreq)
        if whole_spans:
            hit = [own for own in self.spans if without([own], self.marked) != (own,)]
            self.marked = [own for own in hit if without([own], self.damped) == (own,)]
            if not any(stop - start >= self._longest() for start, stop in self._left()):
                self.marked = []
            self.damped = list(without(bursts.short, self.marked))
        damp(self.signal, self.damped, without(self.spans, bursts.short + bursts.lasting))
        self.record.share_marked = _length(self.marked) / _length(self.spans)
        self.record.share_damped = _length(self.damped) / _length(self.spans)
        if self.damped:
            why = "marks would leave no long stretch" if can_mark else "an array holds no marks"
            self._could_not(f"Bursts are damped, not marked ({len(self.damped)}): {why}.")

    def _left(self) -> tuple[Span, ...]:
        return without(self.spans, self.marked)

    def _longest(self) -> int:
        return max(stop - start for start, stop in self.spans)

    def refer(self, reference: Reference) -> list[str]:
        """Change the reference, and return the new channel names."""
        matrix, names = self.channels.under(reference)
        if matrix is not None:
            self.signal = self._mixed(matrix, self.signal)
        elif reference is not None:
            self._could_not("It is a current source density already, and stays one.")
        if (row := self.recording_reference) is not None:
            self.record.recording_reference = self.names[row]
            is_named = row == self.channels.recording_reference
            if matrix is None:
                # Later steps warn of a constant channel, but not of one that holds some hiss.
                self._could_not(
                    f"{self.names[row]} is the recording's reference and stays flat, so its links "
                    "mean nothing. A new reference, such as 'average', gives it a signal.",
                    warn=not is_named or bool(np.ptp(self.signal[row]) > 0),
                )
            elif not is_named and row not in reference_rows(reference, self.names):
                # A dead electrode passes for the reference now and then.
                self.warnings.append(
                    f"{self.names[row]} is flat, and is kept because it seems to be the "
                    "recording's reference. Name it as recording_reference if it is, or put it in "
                    "info['bads'] if it is dead."
                )
        return names

    def _mixed(self, matrix: Array, signal: Array) -> Array:
        with np.errstate(invalid="ignore"):  # bad spans may hold anything
            mixed = matrix @ signal
        for start, stop in dead_stretches(signal, self.sfreq):  # whatever the rounding
            mixed[:, start:stop] = mixed[:, start, None]
        return mixed


def _length(spans: Sequence[Span]) -> int:
    return int(sum(stop - start for start, stop in spans))
