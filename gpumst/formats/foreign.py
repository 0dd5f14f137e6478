"""Formats that gpumst knows when it sees them, but does not read."""

import re

from .text.lines import Text

_AS_CSV = "export a list of edges as CSV"
_SEQUENCES = "compute the distances between the sequences first, as snp-dists or Mash do"
# For each pattern of a file's first bytes, what the file is and what the user can do about it.
_MARKS = {
    rb"(?s).{257}ustar": "a tar archive; unpack it, and pass the files",
    rb"7z\xbc\xaf|Rar!\x1a": "an archive; unpack it, and pass the files",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    rb"FEA1\0": "Feather of version 1; save it again with a current Arrow",
    rb"\x89HDF\r\n": f"HDF5; {_AS_CSV}",
    rb"MATLAB [57]\.": "a MATLAB file; save the matrix as CSV or Matrix Market",
    rb"SQLite format 3\0": f"an SQLite database; {_AS_CSV}",
    rb"ORC[\x00-\x1f]|Obj\x01": "ORC or Avro; save the table as Parquet",
    rb"\x80[\x02-\x05]": f"a Python pickle, which is never loaded; {_AS_CSV}",
    rb"(RD[AX][23]\n)?X\n\0\0\0[\x02\x03]": "R's own data format; save it with write.csv",
    rb"%PDF-": "a PDF document",
    rb"version https://git-lfs": "a Git LFS pointer, not the data; run git lfs pull",
    rb"(?i)\s*<(\?xml|!--|!DOCTYPE|html|graph\s)": f"XML or HTML, but neither GraphML nor GEXF; {_AS_CSV}",
    rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:|\s*\[\s*\[': f"JSON; {_AS_CSV}",
    rb"\s*(//.*\s+|/\*[^/]*/\s*){0,20}(strict\s+)?(di)?graph\b[^\n,]*\s?\{": f"Graphviz; {_AS_CSV}",
    rb"(?i)\s*33D32945|\s*SECTION (Comment|Graph)\s*\n": "SteinLib's STP; keep the E lines, without the letter",
    rb"(?i)\s*#NEXUS": "NEXUS; save the distances as PHYLIP or as a labelled matrix",
    rb"(?i)\s*#mega\s": "MEGA; save the distances as PHYLIP or as a labelled matrix",
    rb"(Weighted)?(AdjacencyGraph|EdgeArray)\s*\n|pbbs_sequence": f"a PBBS or Ligra graph; {_AS_CSV}",
    rb"(#.*\n){0,20}LEDA\.GRAPH": f"LEDA; {_AS_CSV}",
    rb"(?i)\s*DL[\s,]+N[RCM]?\s*[= ]\s*[0-9]": f"UCINET's DL; {_AS_CSV}",
    rb"(?i)\s*nodedef>": "GUESS's GDF; export GraphML or GEXF",
    rb"(?i)\s*\*(node|tie) data": "Netdraw's VNA; export GraphML or GEXF",
    rb'\s*\(tlp\s+"': "Tulip; export GML",
    rb">>(graph|sparse|digraph)6<<": f"graph6; {_AS_CSV}",
    rb"\s*(\[&.\]\s*)?\([^\n]*[\w')]:[0-9][^;]*\)[^,;()\n]*;|\(\([^\n]*\);\s*\Z": "Newick, a tree already",
    rb"\s*(;.*\n){0,20}>.*\n[A-Za-z*?.-]+\s*(\n|\Z)": f"FASTA; {_SEQUENCES}",
    rb"@.*\n[A-Za-z.]+\r?\n\+": f"FASTQ; {_SEQUENCES}",
    rb"(c.*\n){0,99}p aux sp co": "the coordinates of a DIMACS network; pass --points, or the .gr file",
    rb"CLUSTAL|MUSCLE \(|# STOCKHOLM": f"a Clustal or Stockholm alignment; {_SEQUENCES}",
    rb"##fileformat=VCF": f"VCF; {_SEQUENCES}",
    rb"(?i)(\s*%.*\n){0,999}\s*@relation\s": "Weka's ARFF; save the table as CSV",
}
# How an ordinary table of words or numbers starts.
_TABLE = rb"[\w\"#%][\w .\"#%:-]*[,\t;][\w .,\t;\"+:-]*\r?\n[\w\"][\w .\"-]*[,\t;]|[0-9]+[ \t][0-9][0-9. \t-]*\r?\n"
_TAR_MARK = slice(257, 262)  # a tar archive starts with a file's name, which may look like a table
_STRICT_NAME = 10  # the characters that strict PHYLIP gives to a name
_TOP_LINES = 200


def by_mark(start: bytes) -> str | None:
    """What a file is and what to do about it, if its first bytes show a format that is not read."""
    start = start.removeprefix(b"\xef\xbb\xbf")
    if start[_TAR_MARK] != b"ustar" and re.match(_TABLE, start):  # an ordinary table is spared compiling all the marks
        return None
    return next((what for mark, what in _MARKS.items() if re.match(mark, start)), None)


def _is_alignment(lines: list[str]) -> bool:
    """Whether this is a PHYLIP alignment: the counts of sequences and sites, then a name and letters on each line."""
    counts = re.fullmatch(r"\s*(?P<sequences>[0-9]{1,9})\s+(?P<sites>[0-9]{1,9})(\s+[IS])?\s*", lines[0])
    if not counts or len(lines) < 3:
        return False
    sites = int(counts["sites"])
    rows = lines[1 : 1 + min(int(counts["sequences"]), 20)]
    after_first_word = ["".join(row.split()[1:]) for row in rows]
    after_strict_name = ["".join(row[_STRICT_NAME:].split()) for row in rows]
    for sequences in (after_first_word, after_strict_name):
        lengths = set(map(len, sequences))
        if len(lengths) != 1:
            continue
        (length,) = lengths
        are_whole = length == sites and length > 3
        are_interleaved = 10 <= length < sites
        if are_whole or are_interleaved:
            letters = r"[A-Z*?.-]+|[acgtun?.-]+"
            if not rows[0].split()[0].isdigit():  # after a number, digits would rather be a vertex
                letters += r"|[012?-]+"
            return all(re.fullmatch(letters, sequence) for sequence in sequences)
    return False


def _is_lgl(lines: list[str], suffix: str) -> bool:
    """Whether this is LGL, where each source stands in a line that looks like a comment, above its neighbours."""
    sources = [line[2:].strip() for line in lines if line.startswith("# ")]
    rows = [line.split() for line in lines if not line.startswith("#")]
    if not lines[0].startswith("# ") or not rows or any(len(row) > 2 for row in rows) or " " in "".join(sources):
        return False
    among_records = any(line.startswith("#") for line in lines[len(sources) :])
    return suffix == ".lgl" or (among_records and (len(sources) > 4 or any(row[0] in sources for row in rows)))


def _is_adjacency_list(lines: list[str]) -> bool:
    """Whether this is NetworkX's adjacency list: the time of writing in a comment, then rows of many lengths."""
    dated = len(lines) > 3 and lines[1].startswith("# GMT ") and "{" not in lines[3]
    return dated and len({len(line.split()) for line in lines if not line.startswith("#")}) > 1


def by_lines(text: Text) -> str | None:
    """What a file is and what to do about it, if its lines show a format that is not read and has no mark."""
    lines = [line for line in text.head[:_TOP_LINES] if line.strip()]
    if lines and _is_alignment(lines):
        return f"a PHYLIP alignment; {_SEQUENCES}"
    if lines and _is_lgl(lines, text.file.suffix):
        return "LGL, whose sources stand in lines that look like comments; export NCOL, which is a list of edges"
    if _is_adjacency_list(lines):
        return "NetworkX's adjacency list; save the graph with write_edgelist or write_graphml"
    return None
