"""One autoregressive model over all the segments of a row."""

from functools import partial

import numpy as np

from ..._checks import TooShortError
from ..._inputs import Recording, is_constant, warn_flat
from ..._parallel import parallel_map
from ..._types import Array
from ...signals import check_cycles
from ._autoregressive import lagged_products
from ._directed import Autoregressive
from ._over_segments import SegmentReader


class Pooled(Autoregressive):
    def of_rows(
        self, rows: list[Recording], read: SegmentReader, n_jobs: int | None
    ) -> tuple[Array, Array]:
        """(n_rows, n_bands, n_channels, n_channels), and which are flat throughout each row."""
        results = parallel_map(partial(self._of_row, read), list(enumerate(rows)), n_jobs)
        networks, flat_shares = map(np.stack, zip(*results, strict=True))
        advice = "it adds nothing where it is flat. Mark it as bad to leave it out."
        warn_flat(flat_shares > 0, self.settings.layout.names, advice)
        return networks, flat_shares == 1

    def _of_row(self, read: SegmentReader, task: tuple[int, Recording]) -> tuple[Array, Array]:
        (row, recording), layout = task, self.settings.layout
        start, stop = recording.spans[0]
        try:
            self.check_length(stop - start)
            for band in self.settings.bands:
                check_cycles(band, stop - start, layout.sfreq)
        except TooShortError as error:
            raise TooShortError(f"The segments of sample {row} are too short. {error}") from None
        products, n_flat = np.zeros(()), np.zeros(layout.n_channels)
        for segments in read(recording, row):
            products = products + lagged_products(segments, self.order).sum(axis=0)
            n_flat += is_constant(segments).sum(axis=0)
        return self.of_products(products, len(recording) * (stop - start)), n_flat / len(recording)
