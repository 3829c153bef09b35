"""The stages by which `Cleaner` cleans one signal."""

from collections.abc import Sequence

import numpy as np

from ..._checks import format_list
from ..._inputs import find_dropouts, spans_without_dropouts, subtract_spans
from ..._types import Array, Span
from ._bad_channels import MIN_CHANNELS_TO_COMPARE, assess_channels
from ._bursts import choose_bursts_to_mark, damp_bursts, find_bursts
from ._frames import sample_frames
from ._interpolation import correlation_weights, spline_weights
from ._line_noise import find_mains, spans_long_enough, subtract_lines
from ._record import CleaningRecord
from ._recording_reference import (
    MAX_NAMED_REFERENCE_AMPLITUDE,
    SURELY_DEAD_SCORE,
    SURELY_REFERENCE_SCORE,
    measure_scalp_field,
)
from ._reference import Channels, Reference, reference_matrix, reference_rows

_MAX_BAD_FRACTION = 1 / 3  # with more bad channels than this, interpolation comes with a warning


class CleaningRun:
    """The state of one signal while it is cleaned. Each public method is one stage.

    Attributes
    ----------
    signal : ndarray of shape (n_channels, n_times)
        The signal so far. The stages write to it, so it must not be the user's array.
    spans : tuple of (int, int)
        The good spans, without dropouts.
    recording_reference : int or None
        The index of the recording reference, if the user named it or a stage has found it.
    marked_bursts, damped_bursts : list of (int, int)
        The stretches that are to be marked as bad, and those that have been damped.
    record : CleaningRecord
        What has been done, and what could not be done.
    warnings : list of str
        The warnings for the user, which the caller issues with the recording's name.
    """

    def __init__(
        self, signal: Array, spans: Sequence[Span], sfreq: float, channels: Channels
    ) -> None:
        self.signal = signal
        self.spans = spans_without_dropouts(signal, tuple(spans), sfreq)
        self.sfreq = sfreq
        self.channels = channels
        self.names = channels.names
        self.recording_reference = channels.recording_reference
        self.marked_bursts: list[Span] = []
        self.damped_bursts: list[Span] = []
        self.record = CleaningRecord()
        self.warnings: list[str] = []

    def _note_not_done(self, text: str, warn: bool = False) -> None:
        self.record.not_done.append(text)
        if warn:
            self.warnings.append(text)

    def _all_but_reference(self) -> Array:
        """Return a mask of all channels other than the recording reference."""
        return np.arange(len(self.names)) != self.recording_reference

    # Line noise

    def remove_mains(self, line_freq: float | None) -> None:
        """Subtract the mains of this frequency or, with None, whichever mains is found."""
        if not spans_long_enough(self.spans, self.sfreq):
            text = "No stretch is long enough to remove the mains."
            self._note_not_done(text, warn=bool(line_freq))
            return
        mains = find_mains(self.signal, self.spans, self.sfreq, line_freq)
        if mains.freqs:
            self.record.mains = mains.freqs[0]
        if len(mains.freqs) > 1:
            self.record.second_mains = mains.freqs[1]
        if mains.lines:
            self.signal = subtract_lines(self.signal, self.spans, self.sfreq, mains.lines)
        if line_freq:
            for freq in find_mains(self.signal, self.spans, self.sfreq, None).freqs:
                if abs(freq - line_freq) > 1:
                    text = f"Mains of {freq:g} Hz is left. line_freq='auto' removes it too."
                    self._note_not_done(text, warn=True)

    # Bad channels. These methods take and return masks of shape (n_channels,).

    def find_bad_channels(self, known_bad: Array, include_noisy: bool = True) -> Array:
        """Add the flat, clipped and noisy channels to those that are known to be bad.

        The recording reference is never bad, even if it is in `known_bad`.
        """
        bad = known_bad & self._all_but_reference()
        assessed = ~known_bad & self._all_but_reference()
        if assessed.any():
            signal = self.signal if assessed.all() else self.signal[assessed]
            positions = self.channels.positions[assessed]
            quality = assess_channels(signal, self.spans, self.sfreq, positions=positions)
            bad[assessed] = quality.bad if include_noisy else quality.flat | quality.clipped
        return bad

    def check_recording_reference(self, bad: Array) -> None:
        """Refuse a recording reference that the user named, if the signals contradict it."""
        row = self.recording_reference
        others = self._all_but_reference() & ~bad
        if row is None or not others.any():
            return
        field = measure_scalp_field(self.signal, self.spans, self.sfreq)
        if field is None:
            return
        amplitude = field.relative_amplitude(row, others)
        if amplitude > MAX_NAMED_REFERENCE_AMPLITUDE:
            fault = f"that channel is not flat: it has {amplitude:.0%} of the typical amplitude"
        elif others.sum() >= MIN_CHANNELS_TO_COMPARE and field.sums_to_zero(others):
            fault = "the other channels sum to zero, as under the average reference"
        else:
            return
        raise ValueError(
            f"recording_reference is {self.names[row]!r}, but {fault}. Name the electrode that the "
            "signals are referenced to as they are. To choose a new one, use reference."
        )

    def detect_recording_reference(
        self, bad: Array, marked_bad: Array, new_reference: Sequence[int]
    ) -> Array:
        """Look for the recording reference among the bad channels, and return them without it.

        Channels that the user has `marked_bad` are not considered. If the signals leave a doubt, a
        flat channel that the user chose for the `new_reference` is more likely the recording
        reference than dead.
        """
        if self.recording_reference is not None or not self.channels.have_common_reference:
            return bad
        scores = self._score_zero_channels(bad, marked_bad)
        # A score of NaN, for lack of positions, leaves a channel possible but not likely.
        possible = [row for row, score in scores.items() if not score > SURELY_DEAD_SCORE]
        likely = [row for row in possible if scores[row] < SURELY_REFERENCE_SCORE]
        if len(likely) == 1:
            self.recording_reference = likely[0]
        elif possible:
            chosen = next((row for row in possible if row in new_reference), None)
            if chosen is None:
                doubtful, outcome = possible, "taken for dead"
            else:
                doubtful, outcome = [chosen], "taken for the reference"
            self._note_not_done(
                f"The signals do not tell a dead electrode from the recording's reference at "
                f"{format_list(self.names[row] for row in doubtful)}: flat, and {outcome}. Name "
                "the recording's reference as recording_reference, or put dead channels in "
                "info['bads'].",
                warn=True,
            )
            self.recording_reference = chosen
        return bad & self._all_but_reference()

    def _score_zero_channels(self, bad: Array, marked_bad: Array) -> dict[int, float]:
        """Compute the `dead_score` of each detected bad channel that is zero throughout."""
        detected = np.flatnonzero(bad & ~marked_bad).tolist()
        if bad.all() or not detected:
            return {}
        field = measure_scalp_field(self.signal, self.spans, self.sfreq)
        if field is None:
            return {}
        zero_rows = [row for row in detected if field.is_zero(row, ~bad)]
        return {row: field.dead_score(row, ~bad, self.channels.positions) for row in zero_rows}

    def warn_of_bad_reference(self, bad: Array, new_reference: Sequence[int]) -> None:
        """Warn if any channel of the new reference is bad."""
        names = [self.names[row] for row in new_reference if bad[row]]
        if names:
            self._note_not_done(
                f"The new reference holds a bad channel, {format_list(names)}, so no channel is "
                "exactly what was asked for. Take another reference or, if that channel is flat "
                "because the recording was made against it, name it as recording_reference.",
                warn=True,
            )

    def interpolate(self, bad: Array) -> None:
        """Replace the bad channels by splines or, where positions are lacking, by means."""
        if not bad.any():
            return
        bad_rows = np.flatnonzero(bad)
        self.record.bad_channels = [self.names[row] for row in bad_rows]
        if bad[self._all_but_reference()].all() or not self.spans:
            self._note_not_done("No channel is good, so none is interpolated.", warn=True)
            return
        if bad.mean() > _MAX_BAD_FRACTION:
            text = f"{bad.sum()} of {len(bad)} channels are bad: too many to restore faithfully."
            self._note_not_done(text, warn=True)

        spline_rows, weights = spline_weights(self.channels.positions, bad)
        other_rows = np.setdiff1d(bad_rows, spline_rows)
        if len(other_rows):
            frames = sample_frames(self.signal, self.spans, max(2, round(self.sfreq)), 32)
            other_weights = [correlation_weights(frames, row, bad) for row in other_rows]
            weights = np.vstack([weights, *other_weights])
            names = format_list(self.names[row] for row in other_rows)
            self._note_not_done(
                f"For lack of scalp positions, {names} became a weighted mean of the good "
                "channels, not a spline.",
                warn=True,
            )
        interpolated = _mix_channels(weights[:, ~bad], self.signal[~bad], self.sfreq)
        self.signal[np.r_[spline_rows, other_rows]] = interpolated
        # A noisy channel may have hidden a dropout of all the others.
        self.spans = spans_without_dropouts(self.signal, self.spans, self.sfreq)

    # Bursts

    def mark_or_damp_bursts(self, threshold: float, can_mark: bool, whole_spans: bool) -> None:
        """Choose the bursts to mark as bad, and damp the others.

        Without `can_mark`, as for an array, all bursts are damped. With `whole_spans`, as for
        epochs, the whole span that holds a burst is marked.
        """
        bursts = find_bursts(self.signal, self.spans, self.sfreq, threshold)
        if bursts is None:
            self._note_not_done("It is too short to tell bursts from the rest.")
            return
        if bursts.sustained:
            seconds = _total_length(bursts.sustained) / self.sfreq
            text = f"{seconds:.1f} s of large but lasting activity are left as they are."
            self._note_not_done(text)
        if not bursts.short:
            return

        marked: list[Span] = []
        damped = bursts.short
        if can_mark:
            marked, damped = choose_bursts_to_mark(bursts, self.spans, self.sfreq)
        if whole_spans:
            marked = _spans_to_mark(self.spans, marked, damped)
            damped = list(subtract_spans(bursts.short, marked))
        calm_spans = subtract_spans(self.spans, bursts.short + bursts.sustained)
        damp_bursts(self.signal, damped, calm_spans)

        self.marked_bursts, self.damped_bursts = marked, damped
        self.record.share_marked = _total_length(marked) / _total_length(self.spans)
        self.record.share_damped = _total_length(damped) / _total_length(self.spans)
        if damped:
            reason = "marks would leave no long stretch" if can_mark else "an array holds no marks"
            self._note_not_done(f"Bursts are damped, not marked ({len(damped)}): {reason}.")

    # Reference

    def rereference(self, reference: Reference) -> list[str]:
        """Change the reference, and return the names of the new channels."""
        matrix, new_names = reference_matrix(reference, self.channels)
        if matrix is not None:
            self.signal = _mix_channels(matrix, self.signal, self.sfreq)
        elif reference is not None:
            self._note_not_done("It is a current source density already, and stays one.")

        row = self.recording_reference
        if row is None:
            return new_names
        name = self.record.recording_reference = self.names[row]
        was_detected = row != self.channels.recording_reference  # rather than named by the user
        if matrix is None:
            # Later steps warn of a constant channel, but not of one that holds faint noise.
            self._note_not_done(
                f"{name} is the recording's reference and stays flat, so its links "
                "mean nothing. A new reference, such as 'average', gives it a signal.",
                warn=was_detected or bool(np.ptp(self.signal[row]) > 0),
            )
        elif was_detected and row not in reference_rows(reference, self.names):
            # A dead electrode sometimes passes for the reference.
            self.warnings.append(
                f"{name} is flat, and is kept because it seems to be the "
                "recording's reference. Name it as recording_reference if it is, or put it in "
                "info['bads'] if it is dead."
            )
        return new_names


def _mix_channels(matrix: Array, signal: Array, sfreq: float) -> Array:
    """Compute ``matrix @ signal``, and keep dropouts exactly constant in spite of rounding."""
    with np.errstate(invalid="ignore"):  # bad spans may hold NaN or infinity
        mixed = matrix @ signal
    for start, stop in find_dropouts(signal, sfreq):
        mixed[:, start:stop] = mixed[:, start, None]
    return mixed


def _spans_to_mark(
    spans: Sequence[Span], marked_bursts: Sequence[Span], damped_bursts: Sequence[Span]
) -> list[Span]:
    """Choose the spans that hold a burst to mark and no burst to damp.

    If none of the longest spans would remain, no span is marked.
    """

    def holds_any(span: Span, bursts: Sequence[Span]) -> bool:
        return subtract_spans([span], bursts) != (span,)

    chosen = [
        span
        for span in spans
        if holds_any(span, marked_bursts) and not holds_any(span, damped_bursts)
    ]
    longest = max(stop - start for start, stop in spans)
    remaining = subtract_spans(spans, chosen)
    return chosen if any(stop - start >= longest for start, stop in remaining) else []


def _total_length(spans: Sequence[Span]) -> int:
    return int(sum(stop - start for start, stop in spans))
