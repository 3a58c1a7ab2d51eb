"""The state of a search, saved after each full pass so that a killed run can go on from there."""

import io
import json
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyarrow.fs import FileType

from mixscale.kernels.buckets import Buckets
from mixscale.kernels.costs import Outliers
from mixscale.kernels.totals import Totals
from mixscale.methods.method import Method
from mixscale.search.descent import Run, Step, state_of
from mixscale.search.frontier import Anchor
from mixscale.storage.places import Place

FORMAT_VERSION = 1
_ARRAYS = ("sizes", "observed", "sums", "squares", "levels")


@dataclass(frozen=True)
class Saved:
    """The finalists from the sample, or else the one run that has moved on to the table."""

    runs: list[Run]
    on_table: bool


@dataclass(frozen=True)
class Checkpoint:
    """One file. `key` names the input, the settings and the version: no other run may use it."""

    place: Place
    key: str
    warn: Callable[[str], None]
    # The key that mixscale 0.1.0 gave the same run.
    released_key: str | None = None

    def save(self, saved: Saved) -> None:
        """Replace the file in one step. Costs follow from totals, but for the outliers' limits."""
        arrays: dict[str, Any] = {}
        for number, run in enumerate(saved.runs):
            for place, totals in enumerate(
                (run.last.source, run.last.totals, run.best.source, run.best.totals)
            ):
                parts = {name: getattr(totals, name) for name in ("objective", *_ARRAYS)}
                parts |= vars(totals.buckets) if totals.buckets else {}
                parts |= {} if totals.products is None else {"products": totals.products}
                arrays |= {f"{number}.{place}.{name}": value for name, value in parts.items()}
            for name, step in ("last", run.last), ("best", run.best):
                if step.costs.outliers:
                    arrays[f"{number}.{name}.limits"] = step.costs.outliers.limits
            if run.last.anchor:
                arrays |= {
                    f"{number}.{name}": value for name, value in vars(run.last.anchor).items()
                }
        runs = [
            {
                "history": run.history,
                "states": sorted(map(bytes.hex, run.states)),
                "converged": run.converged,
            }
            for run in saved.runs
        ]
        header = {
            "format_version": FORMAT_VERSION,
            "key": self.key,
            "on_table": saved.on_table,
            "runs": runs,
        }
        buffer = io.BytesIO()
        np.savez(buffer, header=json.dumps(header), **arrays)
        self.place.write_bytes(buffer.getvalue())

    def load(self, method: Method, fits: Callable[[Saved], bool] = lambda _: True) -> Saved | None:
        """What an earlier try at this very run saved, if anything.

        An earlier version may have read a column differently, so its state must also pass `fits`.
        """
        if self.place.info().type != FileType.File:
            return None
        try:
            with np.load(io.BytesIO(self.place.read_bytes())) as arrays:
                header = json.loads(arrays["header"].item())
                if header["format_version"] > FORMAT_VERSION:
                    self.warn(
                        f"the checkpoint {self.place} is from a newer mixscale, so the fit starts afresh."
                    )
                elif header["key"] in (self.key, self.released_key):
                    runs = [
                        _run(arrays, number, run, method)
                        for number, run in enumerate(header["runs"])
                    ]
                    saved = Saved(runs, header["on_table"])
                    return saved if header["key"] == self.key or fits(saved) else None
        except (
            ValueError,
            KeyError,
            EOFError,
            OSError,
            NotImplementedError,
            zipfile.BadZipFile,
            zlib.error,
        ):
            self.warn(f"the checkpoint {self.place} is damaged, so the fit starts afresh.")
        return None

    def clear(self) -> None:
        with suppress(FileNotFoundError):
            self.place.files.delete_file(self.place.path)


def _run(arrays: Any, number: int, stored: dict[str, Any], method: Method) -> Run:
    def totals(place: int) -> Totals:
        prefix, buckets = f"{number}.{place}.", None
        if f"{prefix}cells" in arrays:
            buckets = Buckets(
                float(arrays[f"{prefix}p"]), arrays[f"{prefix}pivots"], arrays[f"{prefix}cells"]
            )
        parts = {name: arrays[prefix + name] for name in _ARRAYS}
        parts["products"] = arrays.get(f"{prefix}products")
        return Totals(float(arrays[f"{prefix}objective"]), buckets=buckets, **parts)

    def step(name: str, place: int) -> Step:
        source, limits = totals(place), arrays.get(f"{number}.{name}.limits")
        outliers = None if limits is None else Outliers(limits)
        return Step(source, replace(method.costs(source), outliers=outliers), totals(place + 1))

    last, best = step("last", 0), step("best", 2)
    if f"{number}.reach" in arrays:
        last = replace(last, anchor=Anchor(arrays[f"{number}.centres"], arrays[f"{number}.reach"]))
    return Run(
        last,
        best,
        tuple(stored["history"]),
        # mixscale 0.1.0 made other digests.
        frozenset([*map(bytes.fromhex, stored["states"]), state_of(last)]),
        stored["converged"],
    )
