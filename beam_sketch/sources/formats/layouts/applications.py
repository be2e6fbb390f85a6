"""The layouts of applications' own logs."""

from __future__ import annotations

from beam_sketch.sources.formats.layouts.notation import Layout

LAYOUTS: tuple[Layout, ...] = ()
