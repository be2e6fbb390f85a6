"""What the sketches that keep to a size in bytes share."""

from beam_sketch.sketches.sketch import Sketch


class Budgeted(Sketch):
    """A subclass sets `_memory` and `_seed`."""

    _memory: int
    _seed: int

    @property
    def memory(self) -> int:
        """The budget in bytes, which `nbytes` never passes."""
        return self._memory

    @property
    def seed(self) -> int:
        """The hash's seed. Sketches must share it to be added."""
        return self._seed
