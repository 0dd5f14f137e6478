"""Every option that the library, the command and the service share."""

from enum import Enum
from numbers import Real
from typing import Any, NamedTuple

from ..catalogue import FORMAT_ALIASES, FORMAT_NAMES
from ..choices import ALGORITHMS, BACKENDS, DECIMAL_MARKS, DISTRIBUTIONS, METRIC_ALIASES, METRICS, NAN_POLICIES
from . import domains


class Group(Enum):
    """The options that a subcommand takes or leaves together. The value is their heading in its help."""

    READING = "reading"
    POINTS = "points"
    SOLVING = "solving"
    ALGORITHMS = "algorithms"
    CHECKPOINTS = "checkpoints"


class Option(NamedTuple):
    """One option. Its help is shown by the command and by the service, so it names no other option by its flag."""

    name: str  # of the keyword argument, and of the service's field
    group: Group
    domain: domains.Domain
    help: str
    metavar: str | None = None  # stands for the value in the command's help; by default, the domain's
    default: Any = None
    changes_answer: bool = False  # if so, it belongs to a checkpoint's identity
    in_python: bool = True  # whether the library takes it
    in_service: bool = True  # whether a client of the service may set it

    @property
    def flag(self) -> str:
        """Its name on the command line."""
        return "--" + self.name.replace("_", "-")


_DECLARED = (
    Option(
        "format",
        Group.READING,
        domains.Choice(FORMAT_NAMES, FORMAT_ALIASES, any_case=True),
        f"the input's format: {', '.join(FORMAT_NAMES)} (default: recognised from the content)",
        metavar="F",
        changes_answer=True,
    ),
    Option(
        "columns",
        Group.READING,
        domains.TextList("names or numbers of columns"),
        "a table's source, target and perhaps weight, by name or counted from 1; "
        "of points, the coordinates, as in x,y or 2-65",
        metavar="SRC,DST[,WEIGHT]",
        changes_answer=True,
    ),
    Option(
        "weight",
        Group.READING,
        domains.Domain(),
        "the attribute of the edges, or the column, that is the weight",
        metavar="NAME",
        changes_answer=True,
    ),
    Option(
        "header",
        Group.READING,
        domains.YesOrNo(),
        "whether a table's first row names its columns (default: guessed)",
        changes_answer=True,
    ),
    Option(
        "delimiter",
        Group.READING,
        domains.Delimiter(),
        "what separates the fields: one character, tab, or space for runs of blanks (default: guessed)",
        changes_answer=True,
    ),
    Option(
        "skip_rows",
        Group.READING,
        domains.Count(least=0),
        "drop so many lines of text before anything else, the header included, is looked for",
        changes_answer=True,
    ),
    Option(
        "comments",
        Group.READING,
        domains.CommentMarks(),
        "the characters that open a comment line, or none (default: #%)",
        metavar="CHARS",
        changes_answer=True,
    ),
    Option(
        "labels",
        Group.READING,
        domains.Column(),
        "the column that names the points or a matrix's rows, or none (default: guessed)",
        changes_answer=True,
    ),
    Option(
        "transpose",
        Group.READING,
        domains.Switch(),
        "each column is a point, or in a NumPy array an edge",
        default=False,
        changes_answer=True,
    ),
    Option(
        "missing",
        Group.READING,
        domains.TextList("the marks of a missing value", numbers=Real),
        "further marks of a missing value, with commas between them",
        metavar="A,B",
        changes_answer=True,
    ),
    Option(
        "no_edge",
        Group.READING,
        domains.Weight(),
        "the value that stands for no edge in a matrix, such as 0",
        changes_answer=True,
    ),
    Option(
        "decimal",
        Group.READING,
        domains.Choice(DECIMAL_MARKS),
        "the decimal mark, where numbers such as 1,234 leave it in doubt",
        changes_answer=True,
    ),
    Option(
        "vertices",
        Group.READING,
        domains.PathOrLabels("the path of a list of labels, or a sequence of labels"),
        "a list of vertices, so that those without an edge are kept",
        metavar="FILE",
        changes_answer=True,
    ),
    Option(
        "nan",
        Group.READING,
        domains.Choice(NAN_POLICIES),
        "refuse a NaN or missing weight (raise, the default), or skip its edge",
        default="raise",
        changes_answer=True,
    ),
    Option(
        "memory_limit",
        Group.READING,
        domains.Size(),
        "each rank's peak resident memory: bytes, or a size such as 300MB or 2GiB",
    ),
    Option(
        "points",
        Group.POINTS,
        domains.Switch(),
        "each row of the input is a point or a typing profile, and not an edge",
        default=False,
        changes_answer=True,
    ),
    Option(
        "metric",
        Group.POINTS,
        domains.Choice(METRICS, METRIC_ALIASES, keeps_alias=True),
        f"read points, with this distance between them: {', '.join(METRICS)} (default: the first). alleles is for "
        "MLST and cgMLST profiles, great-circle for latitude and longitude, and jaccard for presence and absence",
        metavar="M",
        changes_answer=True,
    ),
    Option(
        "min_samples",
        Group.POINTS,
        domains.Count(),
        "use HDBSCAN's mutual reachability among so many neighbours, for points, a matrix or a list of edges",
        metavar="K",
        changes_answer=True,
    ),
    Option(
        "maximum",
        Group.SOLVING,
        domains.Switch(),
        "the maximum spanning forest, in place of the minimum one",
        default=False,
        changes_answer=True,
    ),
    Option(
        "backend",
        Group.SOLVING,
        domains.Choice(("auto", *BACKENDS)),
        "a GPU, compiled CPU code or NumPy (default: auto, the first of those that is there)",
        default="auto",
    ),
    Option(
        "ranks",
        Group.SOLVING,
        domains.Ranks(),
        "start so many MPI ranks, each with a GPU if there are enough; or gpus, for one on each visible GPU",
        in_python=False,
    ),
    Option(
        "threads",
        Group.SOLVING,
        domains.Count(service_limit=1024),
        "the CPU threads of each rank (default: its share of the CPUs)",
    ),
    Option(
        "algorithm",
        Group.ALGORITHMS,
        domains.Choice(("auto", *ALGORITHMS)),
        f"{', '.join(ALGORITHMS)}; all give the same forest (default: auto, one of the first two, by the size)",
        metavar="A",
        default="auto",
    ),
    Option(
        "distribution",
        Group.ALGORITHMS,
        domains.Choice(DISTRIBUTIONS),
        "for boruvka-contract: how the vertices are divided among the ranks",
    ),
    Option("eta", Group.ALGORITHMS, domains.Tuning(), "for edge-partition: the edges in each part"),
    Option("groups", Group.ALGORITHMS, domains.Tuning(), "for vertex-partition: the groups of vertices", metavar="K"),
    Option(
        "checkpoint",
        Group.CHECKPOINTS,
        domains.Path("the name of a folder"),
        "save progress in this folder, and resume from it; SIGUSR1 or SIGTERM saves and exits with status 75",
        metavar="DIR",
        in_service=False,
    ),
    Option(
        "checkpoint_interval",
        Group.CHECKPOINTS,
        domains.Seconds(),
        "between saves (default: so that saving takes about 5% of the time)",
        in_service=False,
    ),
)
OPTIONS = {option.name: option for option in _DECLARED}
