"""The query parameters of the routes for downloads."""

import re
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from .. import catalogue

if TYPE_CHECKING:  # A type checker cannot read a Literal that is made from a tuple.
    ForestFormat = str
else:
    ForestFormat = Literal[catalogue.FOREST_SUFFIXES]

MOST_THRESHOLDS = 100  # Each threshold is a column of the table.
Size = Annotated[int, Field(ge=1, le=2**53)]


def _thresholds(text: str) -> list[int | float]:
    """Parses numbers that are separated by commas. An integer stays exact."""
    words = [word.strip() for word in text.split(",")]
    if len(words) > MOST_THRESHOLDS:
        raise ValueError(f"there may be {MOST_THRESHOLDS} thresholds at most")
    try:
        return [int(word) if re.fullmatch(r"[-+]?[0-9]{1,20}", word) else float(word) for word in words]
    except ValueError:
        raise ValueError(f"must be a number, or several with commas between, not {text[:80]!r}") from None


class Clustering(BaseModel):
    """The options of `gpumst cluster`. A name may be written with `-` in place of `_`."""

    min_cluster_size: Size | None = Field(None, description="Find dense groups of so many or more, by HDBSCAN.")
    threshold: list[Annotated[str, Field(max_length=4096)]] = Field(
        [], description="Keep the edges at or below this weight. Several, as in 4,7,15, give a column each."
    )
    clusters: Size | None = Field(None, description="Make exactly so many clusters, by dropping the last edges.")
    method: Literal["eom", "leaf"] | None = Field(
        None, description="HDBSCAN: select the most stable clusters (eom), or those that split no further."
    )
    epsilon: float | None = Field(None, description="HDBSCAN: keep together clusters that split below this distance.")
    max_cluster_size: Size | None = Field(None, description="HDBSCAN: select no larger cluster by excess of mass.")
    allow_single_cluster: bool | None = Field(
        None, description="HDBSCAN: the cluster that holds all others may be selected."
    )

    @model_validator(mode="before")
    @classmethod
    def _normalise_names(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if any("-" in name and name.replace("-", "_") in given for name in given):
            raise ValueError("an option is given twice, with - and with _")
        return {name.replace("-", "_"): value for name, value in given.items()}

    @field_validator("threshold")
    @classmethod
    def _check_thresholds(cls, given: list[str]) -> list[str]:
        if given:
            _thresholds(",".join(given))
        return given

    def clustering(self) -> dict[str, Any]:
        """The options that are set, as arguments of `ClusterOptions`."""
        given = self.model_dump(include=set(Clustering.model_fields) - {"threshold"}, exclude_none=True)
        if self.threshold:
            given["thresholds"] = _thresholds(",".join(self.threshold))
        return given


class ClustersQuery(Clustering):
    """A table of clusters."""

    model_config = ConfigDict(extra="forbid")

    format: Literal["csv", "tsv", "parquet", "npz"] = "csv"


class PictureQuery(Clustering):
    """A picture, in which clusters are marked if any of their options is set. Unknown names are ignored."""

    format: Literal["svg", "png", "pdf"] = "svg"
    kind: Literal["tree", "dendrogram"] = "tree"
    title: Annotated[str, Field(max_length=400)] | None = Field(None, description="Replaces the default title.")
