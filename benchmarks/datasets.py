"""The public labelled tables in the folder that MIXSCALE_DATASETS names."""

import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

import mixscale

LABEL = "class"
_MORE = "labelled"


@dataclass(frozen=True)
class Dataset:
    """A table with the column roles that its source documents."""

    name: str
    source: str
    table: pa.Table
    numeric: list[str]
    categorical: list[str]

    @property
    def k(self) -> int:
        return len(self.table[LABEL].unique())

    @property
    def kind(self) -> str:
        return "categorical" if not self.numeric else "mixed" if self.categorical else "numeric"

    def fit(self, **options: Any) -> mixscale.Result:
        """Cluster it into as many clusters as it has classes, which are used only for scores."""
        roles = {"numeric": self.numeric, "categorical": self.categorical, "label": LABEL}
        return mixscale.fit(self.table, **{"k": self.k, **roles, **options})

    def first(self, rows: int) -> "Dataset":
        return replace(self, table=self.table.slice(0, rows))

    def at_most(self, rows: int) -> "Dataset":
        """A seeded sample, if the table is longer than this."""
        if len(self.table) <= rows:
            return self
        chosen = np.sort(np.random.default_rng(0).choice(len(self.table), rows, replace=False))
        return replace(self, table=self.table.take(chosen))

    def all_categorical(self) -> "Dataset":
        return replace(self, numeric=[], categorical=self.categorical + self.numeric)


def folder() -> Path:
    """Where the tables are."""
    if (
        not (path := Path(os.environ.get("MIXSCALE_DATASETS", "")))
        .joinpath("manifest.json")
        .exists()
    ):
        raise FileNotFoundError("set MIXSCALE_DATASETS to the folder of tables; see docs/papers.md")
    return path.resolve()


def more_names(subfolder: str = _MORE) -> list[str]:
    """The tables beyond those of the papers."""
    return list(_manifest(folder() / subfolder))


def business_files() -> list[Path]:
    """Tables without known classes, as people have them."""
    return sorted((folder() / "business").glob("*.csv.gz"))


def _manifest(home: Path) -> dict[str, Any]:
    return json.loads((home / "manifest.json").read_text())


def load(name: str, subfolder: str = _MORE) -> Dataset:
    """A table of the manifest. A set of documents has a `text` column and no others."""
    home = folder() if subfolder == _MORE and name in _manifest(folder()) else folder() / subfolder
    entry = _manifest(home)[name]
    numeric, categorical = entry["numeric"], entry["categorical"]
    texts = [*categorical, LABEL, *filter(None, [entry.get("text_column")])]
    options = pyarrow.csv.ConvertOptions(
        column_types=dict.fromkeys(numeric, pa.float64()) | dict.fromkeys(texts, pa.string()),
        include_columns=numeric + texts,
        null_values=[""],
        strings_can_be_null=True,
    )
    table = pyarrow.csv.read_csv(home / entry["file"], convert_options=options)
    return Dataset(name, entry["source"], table.combine_chunks(), numeric, categorical)


def zoo_without_a_frog() -> Dataset:
    """Li, Ma and Ogihara's zoo: the second frog is removed, and legs are a category."""
    animals = pyarrow.csv.read_csv(folder() / "zoo.csv")["animal"].to_pylist()
    frog = max(row for row, animal in enumerate(animals) if animal == "frog")
    zoo = load("zoo").all_categorical()
    return replace(zoo, table=zoo.table.take(np.delete(np.arange(len(animals)), frog)))
