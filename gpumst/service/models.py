"""What the routes take and give. The OpenAPI description is made from these."""

import math
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, create_model, field_validator, model_validator

from .. import catalogue
from ..options import OPTIONS, Option, domains

State = Literal["queued", "running", "done", "failed", "cancelled"]
ENDED = ("done", "failed", "cancelled")

if TYPE_CHECKING:  # A type checker cannot read a Literal that is made from a tuple.
    Output = str
else:
    Output = Literal[catalogue.GRAPH_SUFFIXES]

Count = Annotated[int, Field(ge=1, le=2**53)]
Text = Annotated[str, Field(min_length=1, max_length=4096, pattern=r"^[^\x00]*$")]

_SERVED = {name: option for name, option in OPTIONS.items() if option.in_service}
_TYPES: dict[type[domains.Domain], Any] = {
    domains.Switch: bool,
    domains.YesOrNo: Literal["yes", "no"],
    domains.Ranks: Count | Literal["gpus"],
    domains.Weight: int | float,
    domains.Size: Count | Text,
}


def _field(option: Option) -> tuple[Any, Any]:
    """An option's type and description, as pydantic takes them. A field that is left out is None."""
    domain = option.domain
    kind: Any = _TYPES.get(type(domain), Text)
    if isinstance(domain, domains.Choice):
        kind = Literal[domain.spellings]
    elif isinstance(domain, domains.Count):
        kind = Annotated[int, Field(ge=domain.least, le=domain.service_limit)]
    return kind | None, Field(None, description=f"{option.help[0].upper()}{option.help[1:]}.")


def _as_in_a_form(option: Option | None, value: Any) -> Any:
    """JSON may give a list where a form has commas, and true or false where it has yes or no."""
    if option and isinstance(option.domain, domains.TextList) and isinstance(value, list):
        return ",".join(map(str, value))
    if option and isinstance(option.domain, domains.YesOrNo) and isinstance(value, bool):
        return option.domain.as_word(value)
    return value


if TYPE_CHECKING:  # A type checker cannot read fields that are made at run time.

    class _Fields(BaseModel):
        def __getattr__(self, name: str) -> Any: ...

else:
    _Fields = create_model("_Fields", **{name: _field(option) for name, option in _SERVED.items()})


class Options(_Fields):
    """The options of `gpumst solve`. A name may be written with `-` in place of `_`."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _normalise_names_and_values(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        named = {name.replace("-", "_"): value for name, value in given.items()}
        if len(named) < len(given):
            raise ValueError("an option is given twice, with - and with _")
        return {name: _as_in_a_form(_SERVED.get(name), value) for name, value in named.items()}

    @field_validator(*_SERVED)
    @classmethod
    def _in_domain(cls, value: Any, field: ValidationInfo) -> Any:
        """Refuses now what the command would refuse later. The value stays as the client wrote it."""
        if value is not None:
            _SERVED[str(field.field_name)].domain.check(value)
        return value

    def given(self) -> dict[str, Any]:
        """The options that are set, in a form that JSON can hold: NaN and infinity become text."""
        values = self.model_dump(include=set(_SERVED), exclude_none=True)
        for name, value in values.items():
            if isinstance(value, float) and not math.isfinite(value):
                values[name] = str(value)
        return values


class PathRequest(Options):
    """A job for a file, or a folder of parts, that the server can already read."""

    path: Text = Field(description="The path, relative to the data root.")


class Progress(BaseModel):
    """How far the first rank has come."""

    phase: str = Field(description="Such as reading, solving or writing; the state, unless the job is running.")
    edges: int = Field(0, description="How many edges the phase has dealt with.")
    fraction: float | None = Field(None, description="How much of the phase is done, where that is known.")


class Job(BaseModel):
    """A job as it stands now."""

    id: str
    state: State
    name: str = Field(description="The uploaded file's name, or the path.")
    options: dict[str, Any]
    progress: Progress
    summary: dict[str, Any] | None = Field(description="What `gpumst solve --json` prints, once the job is done.")
    error: str | None = Field(description="Why the job failed.")
    attempts: int = Field(description="How often the service has started the job.")
    created_at: datetime
    started_at: datetime | None = Field(description="When the latest run started.")
    finished_at: datetime | None


class JobPage(BaseModel):
    """Jobs, the newest first."""

    jobs: list[Job]
    total: int = Field(description="The number of jobs on all pages.")
    next: str | None = Field(description="The address of the next page, if there is one.")


class Health(BaseModel):
    """The service answers, and its scheduler runs."""

    status: Literal["ok"] = "ok"
    version: str


class Problem(BaseModel):
    """Why a request was refused."""

    detail: str
