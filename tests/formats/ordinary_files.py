"""Text files that must be read with no option: name -> (content, meaning, words of the one warning if any)."""

import bz2
import gzip
import lzma

from saved import dense, listed

NAMED = [("b", "a", 2.5), ("a", "c", 1.25), ("c", "b", 3.0), ("d", "c", 1200.5)]
NUMBERED = [(1, 2, 7), (2, 3, 5), (3, 1, 6), (4, 2, 9)]
PLAIN = [(u, v, 1) for u, v, _ in NUMBERED]
MIXED = [("ann", "3", 1), ("bob", "17", 1), ("bob", "4", 1), ("cy", "17", 1)]
D = [[0, 5, 9, 4], [5, 0, 3, 8], [9, 3, 0, 7], [4, 8, 7, 0]]
ABCD = ["w", "x", "z", "y"]
SPECIES = ["Mus mus", "Gorilla go", "Pan", "Homo 2"]
SPARSE = [[None, 5, None, 4], [5, None, None, 8], [None] * 4, [4, 8, None, None]]
BIG = 2**53 + 1


def lines(rows, separator=",", end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in rows)


def beside(labels, rows):
    return [[label, *row] for label, row in zip(labels, rows, strict=True)]


def blanked(cells, blank):
    return [[blank if cell is None else cell for cell in row] for row in cells]


CSV = "source,target,weight\n" + lines(NAMED)
LOWER, LOWER_BARE = [row[: i + 1] for i, row in enumerate(D)], [row[:i] for i, row in enumerate(D)]
UPPER, UPPER_BARE = [row[i:] for i, row in enumerate(D)], [row[i + 1 :] for i, row in enumerate(D)]
ACCENTS = [("Zoë", "José", 1), ("José", "€ö", 2), ("Zoë", "€ö", 3), ("a", "Zoë", 4)]
named, numbered, plain = listed(NAMED), listed(NUMBERED), listed(PLAIN)

LISTS = {
    "csv": (CSV, named),
    "no header": (lines(NAMED), named),
    "header above names and numbers": ("user,item\n" + lines(row[:2] for row in MIXED), listed(MIXED)),
    "names and numbers": (lines(row[:2] for row in MIXED), listed(MIXED)),
    "tabs": (CSV.replace(",", "\t"), named),
    "blanks": (CSV.replace(",", "   "), named),
    "bars": (CSV.replace(",", "|"), named),
    "byte-order mark": ("\ufeff" + CSV, named),
    "utf-16": (CSV.encode("utf-16"), named),
    "utf-16 big-endian, no mark": (CSV.encode("utf-16-be"), named),
    "utf-32": (CSV.encode("utf-32"), named),
    "windows-1252": (("source,target,weight\n" + lines(ACCENTS)).encode("cp1252"), listed(ACCENTS)),
    "decomposed accent": (lines(ACCENTS).replace("é", "e\u0301", 1), listed(ACCENTS)),
    "crlf": (CSV.replace("\n", "\r\n"), named),
    "cr": (CSV.replace("\n", "\r"), named),
    "no last line end": (CSV.strip(), named),
    "gzip": (gzip.compress(CSV.encode()), named),
    "gzip in two members": (gzip.compress(CSV[:30].encode()) + gzip.compress(CSV[30:].encode()), named),
    "bzip2": (bz2.compress(CSV.encode()), named),
    "xz": (lzma.compress(CSV.encode("utf-16")), named),
    "decimal commas": (CSV.replace(",", ";").replace(".", ","), named),
    "decimal commas between blanks": (lines(NAMED, " ").replace(".", ","), named),
    "quoted decimal commas": (lines((u, v, f'"{w}"'.replace(".", ",")) for u, v, w in NAMED), named),
    "thousands": (CSV.replace(",", ";").replace(".", ",").replace("1200", "1.200"), named),
    "sep line": ("sep=;\n" + CSV.replace(",", ";"), named),
    "all quoted": (lines([f'"{f}"' for f in row] for row in [("Source", "Target", "Weight"), *NAMED]), named),
    "space after comma": (CSV.replace(",", ", "), named),
    "blank rows": (CSV.replace("\n", "\n\n").replace("\n\nc", "\n,,\n  \nc") + ",,\n", named),
    "title": ("Roads, as of 2024\n\n" + CSV, named),
    "padded title": ("Roads,,\n,,\nExported,today,\n" + CSV, named),
    "title without header": ("Roads of the north\n" + lines(NUMBERED), numbered),
    "padded title without header": ("Roads,,\nExported,today,\n" + lines(NUMBERED), numbered),
    "points that may be thousands": (
        "a;b;1.200\nb;c;7\n",
        listed([("a", "b", 1.2), ("b", "c", 7.0)]),
        "--decimal comma",
    ),
    "reversed columns": ("WEIGHT,Target,source\n" + lines(row[::-1] for row in NAMED), named),
    "unknown names": ("person,friend,closeness\n" + lines(NAMED), named),
    "unknown names, weight first": ("km,here,there\n" + lines((w, u, v) for u, v, w in NAMED), named),
    "unknown names over numbers": ("left,right\n" + lines(row[:2] for row in NUMBERED), plain),
    "gephi": (
        "Source,Target,Type,Id,Label,timeset,Weight\n"
        + lines((u, v, "Undirected", i, "", "", w) for i, (u, v, w) in enumerate(NAMED)),
        named,
    ),
    "gephi without weights": (
        "Source,Target,Type,Id\n" + lines((u, v, "Directed", 9 - i) for i, (u, v, _) in enumerate(PLAIN)),
        plain,
    ),
    "pandas index": (",source,target,weight\n" + lines(beside(range(4), NUMBERED)), numbered),
    "r row names": ('"from" "to" "cost"\n' + lines(beside(['"1"', '"2"', '"3"', '"4"'], NUMBERED), " "), numbered),
    "commented header": ("# weight,src,dst\n" + lines((w, u, v) for u, v, w in NUMBERED), numbered),
    "trailing delimiter": (lines(NUMBERED, ",", ",\n") + "1,4,20,\n", listed([*NUMBERED, (1, 4, 20)])),
    "trailing delimiter, no weights": (lines((row[:2] for row in PLAIN), ",", ",\n"), plain),
    "joined files": (CSV + CSV, listed(NAMED * 2)),
    "comments within": ("# a, b\n1 2 7 # first\n% c\n2 3 5\n3 1 6\n#5 6 1\n4\t2 9\n", numbered),
    "snap": ("# Nodes: 4 Edges: 4\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n3\t1\n4\t2\n", plain),
    "snap, cut short": ("# Nodes: 4 Edges: 9\n1\t2\n2\t3\n3\t1\n4\t2\n", plain, "9 edges are declared"),
    "konect": ("% sym posweighted\n% 4 5 5\n1 2 7 99\n2 3 5\n3 1 6 99\n4 2 9 99\n", listed(NUMBERED, range(1, 6))),
    "konect bipartite": ("% bip unweighted\n1 1\n1 2\n", listed([("L1", "R1", 1), ("L1", "R2", 1)])),
    "networkx": (lines(((u, v, {"a": 1, "weight": w}) for u, v, w in NUMBERED), " "), numbered),
    "networkx without weights": (lines(((u, v, {}) for u, v, _ in NUMBERED), " "), plain),
    "counts": ("6 4\n" + lines(NUMBERED, " "), listed(NUMBERED, range(1, 7))),
    "counts on two lines": ("3\n2\n0 1 0.5\n1 2 0.25\n", listed([(0, 1, 0.5), (1, 2, 0.25)])),
    "counts, no weights": (
        "4 5\n1 2\n2 3\n3 1\n4 2\n1 4\n",
        listed([*PLAIN, (1, 4, 1)]),
    ),
    "counts that could be an edge": ("5 4\n1 2\n2 3\n3 1\n4 2\n", listed(PLAIN, range(1, 6)), "--format edges"),
    "count of vertices alone": ("5\n" + lines(NUMBERED, " "), listed(NUMBERED, range(1, 6))),
    "names that look like nothing": (
        "u,v,w\nNA,null,1\n007,7,2\nnan,NA,3\n7,null,4\n",
        listed([("NA", "null", 1), ("007", "7", 2), ("nan", "NA", 3), ("7", "null", 4)]),
    ),
    "one padded number": (
        "1 2\n2 3\n3 10\n10 03\n",
        listed([("1", "2", 1), ("2", "3", 1), ("3", "10", 1), ("10", "03", 1)]),
        "'3' and '03'",
    ),
    "such names in the first row": (lines(e := [("NA", "null", 1), ("null", "007", 2), ("007", "NA", 3)]), listed(e)),
    "such names without weights": ("NA,null\nnull,007\n007,NA\n", listed([(u, v, 1) for u, v, _ in e])),
    "names above numbers": ("x,y,1\n1,2,3\n2,3,4\n", listed([("x", "y", 1), ("1", "2", 3), ("2", "3", 4)])),
    "paired column names": ("gene1,gene2\nTP53,MDM2\n", listed([("TP53", "MDM2", 1)])),
    "an edge that may be a header": (
        "person,friend\na,b\nb,c\nc,a\n",
        listed([("person", "friend", 1), ("a", "b", 1), ("b", "c", 1), ("c", "a", 1)]),
        "--header yes",
    ),
    "the same above a path": (
        "person,friend\na,b\nb,c\nc,d\n",
        listed([("person", "friend", 1), ("a", "b", 1), ("b", "c", 1), ("c", "d", 1)]),
        "--header yes",
    ),
    "edges that all stand alone": ("a,b\nc,d\ne,f\ng,h\n", listed([(*pair, 1) for pair in ("ab", "cd", "ef", "gh")])),
    "hexadecimal is a name": ("1 2 1\n0x2 1 2\n", listed([("1", "2", 1), ("0x2", "1", 2)])),
    "hashtags": ("from,to\n#a,b\nb,c\n# note\n#d,#a\n", listed([("#a", "b", 1), ("b", "c", 1), ("#d", "#a", 1)])),
    "labels with blanks": (
        "New York\tSan Jose\t3\nRome\tNew York\t2\n",
        listed([("New York", "San Jose", 3), ("Rome", "New York", 2)]),
    ),
    "quoted labels": (
        'a,b,w\n"x, y"," z",1\n"say ""hi""","two\nlines\nor, 3",2\n5" pipe,z,3\nz,"x, y",4\n',
        listed([("x, y", " z", 1), ('say "hi"', "two\nlines\nor, 3", 2), ('5" pipe', "z", 3), ("z", "x, y", 4)]),
    ),
    "wide ids": (lines(e := [(-(2**63), 2**63 - 1, 1), (5, -(2**63), 2)]), listed(e)),
    "unsigned ids": (lines(e := [(2**64 - 1, 10, 1), (9, 10, 2)]), listed(e)),
    "exact integers": (lines(e := [(1, 2, BIG + 1), (1, 2, BIG), (2, 3, -BIG), (3, 4, 0)]), listed(e)),
    "unsigned weights": (lines(e := [(1, 2, 3), (2, 3, 2**64 - 1), (2, 3, 2**64 - 2), (3, 4, 1)]), listed(e)),
    "one float among integers": (
        "1 2 +7\n2 3 -0\n3 4 9007199254740992\n4 5 -inf\n5 6 5e-324\n6 7 -0.0\n",
        listed([(1, 2, 7.0), (2, 3, 0.0), (3, 4, 2.0**53), (4, 5, -float("inf")), (5, 6, 5e-324), (6, 7, -0.0)]),
    ),
    "one edge": ("a b\n", listed([("a", "b", 1)])),
    "one weighted edge": ("1,2,3", listed([(1, 2, 3)])),
    "bare 2 by 2": ("1 2\n2 3\n", listed(PLAIN[:2]), "--format matrix"),
    "bare 3 by 3": (lines(NUMBERED[:3]), listed(NUMBERED[:3]), "--format matrix"),
    "bare 3 by 3 from 0": ("0,1,2\n1,2,5\n2,0,7\n", listed([(0, 1, 2), (1, 2, 5), (2, 0, 7)]), "--format matrix"),
    "two weights": ("src,dst,cost,distance\n" + lines((u, v, -w, w) for u, v, w in NUMBERED), numbered, "--columns"),
    "header only": ("source,target,weight\n", listed([]), "empty"),
    "empty": ("", listed([]), "empty"),
}

MATRICES = {
    "bare": (lines(D), dense(D)),
    "blanks": (lines(D, "  "), dense(D)),
    "2 by 2": ("0 3\n3 0\n", dense([[0, 3], [3, 0]])),
    "3 by 3, empty diagonal": (",1,2\n1,,3\n2,3,\n", dense([[0, 1, 2], [1, 0, 3], [2, 3, 0]])),
    "asymmetric": (lines(m := [[0, 9, 2, 4], [1, 0, 3, 8], [9, 5, 0, 7], [3, 8, 6, 0]]), dense(m)),
    "similarities": (lines(m := [[1.0 / (1 + c) for c in row] for row in D]), dense(m), "--maximum"),
    "zeros": (lines(m := [[0, 0, 2, 4], [0, 0, 3, 8], [2, 3, 0, 7], [4, 8, 7, 0]]), dense(m), "2 cells"),
    "trailing delimiter": (lines(D, ",", ",\n"), dense(D)),
    "title": ("Distances\n\n" + lines(D), dense(D)),
    "size first": ("4\n" + lines(D, " "), dense(D)),
    **{f"absent as {b!r}": (lines(blanked(SPARSE, b)), dense(SPARSE)) for b in ("", "-", "NA", "inf")},
    "absent between tabs": (lines(blanked(SPARSE, ""), "\t"), dense(SPARSE)),
    "labelled": (lines([["", *ABCD], *beside(ABCD, D)]), dense(D, ABCD)),
    "named corner": (lines([["id", *ABCD], *beside(ABCD, D)], "\t"), dense(D, ABCD)),
    "remarks": (lines([["", *ABCD, "Remarks"], *beside(ABCD, ([*row, "seen"] for row in D))]), dense(D, ABCD)),
    "no corner": (lines([ABCD, *beside(ABCD, D)], " "), dense(D, ABCD)),
    "labelled 2 by 2": (",a,b\na,0,1\nb,1,0\n", dense([[0, 1], [1, 0]], "ab")),
    "numbered": (lines([["", *range(4)], *beside(range(4), D)]), dense(D)),
    "rows in another order": (lines([["", *ABCD], *beside(ABCD, D)[::-1]]), dense(D, ABCD)),
    "rewritten column names": (lines([["", "X1", "X2", "X3", "X4"], *beside([1, 2, 3, 4], D)]), dense(D, [1, 2, 3, 4])),
    "vertices called node1": (lines([["", *(m := [f"node{i}" for i in range(1, 5)])], *beside(m, D)]), dense(D, m)),
    "header only": (lines([ABCD, *D]), dense(D, ABCD)),
    "counting header": (lines([range(4), *D]), dense(D)),
    "labels only": (lines(beside(ABCD, D)), dense(D, ABCD)),
    "decimal commas": (
        lines([["", *ABCD], *beside(ABCD, m := [[c / 2 for c in row] for row in D])], ";").replace(".", ","),
        dense(m, ABCD),
    ),
    "lower": (lines(LOWER), dense(D)),
    "lower, no diagonal": (lines(LOWER_BARE[1:], " "), dense(D)),
    "upper": (lines(UPPER, " "), dense(D)),
    "upper, no diagonal": (lines(UPPER_BARE[:-1]), dense(D)),
    "padded lower": (lines(row + [""] * (4 - len(row)) for row in LOWER), dense(D)),
    "padded lower, no diagonal": (lines(row + [""] * (4 - len(row)) for row in LOWER_BARE), dense(D)),
    "padded upper, no diagonal": (lines([""] * (4 - len(row)) + row for row in UPPER_BARE), dense(D)),
    "labelled lower": (lines([["", *ABCD], *beside(ABCD, LOWER)]), dense(D, ABCD)),
    "labelled lower, no diagonal": (lines([["", *ABCD], *beside(ABCD, LOWER_BARE)]), dense(D, ABCD)),
    "labelled upper": (lines([ABCD, *beside(ABCD, UPPER)], " "), dense(D, ABCD)),
    "labelled padded upper": (
        lines([["", *ABCD], *beside(ABCD, ([""] * (4 - len(r)) + r for r in UPPER_BARE))]),
        dense(D, ABCD),
    ),
    "lower beside labels": (lines(beside(ABCD, LOWER_BARE), "\t"), dense(D, ABCD)),
    "as r prints it": (lines([ABCD[:-1], *beside(ABCD, LOWER_BARE)[1:]], " "), dense(D, ABCD)),
    **{
        f"phylip {name}": ("   4\n" + lines(beside([f"{label:10}" for label in ABCD], rows), " "), dense(D, ABCD))
        for name, rows in {"square": D, "lower": LOWER_BARE, "lower with diagonal": LOWER, "upper": UPPER_BARE}.items()
    },
    "phylip wrapped": (
        "4\n" + "".join(f"{a} {r[0]} {r[1]}\n {r[2]} {r[3]}\n" for a, r in zip(ABCD, D, strict=True)),
        dense(D, ABCD),
    ),
    "phylip strict": (
        "4\n" + "".join(f"{a:10}{lines([r], ' ')}" for a, r in zip(SPECIES, D, strict=True)),
        dense(D, SPECIES),
    ),
    "phylip numbered": ("4\n" + lines(beside([7, 5, 3, 1], D), " "), dense(D, [7, 5, 3, 1])),
}

ONE_TO_4, ONE_TO_5 = range(1, 5), range(1, 6)
NEIGHBOURS = [[(2, 7), (3, 6)], [(1, 7), (3, 5), (5, 9)], [(2, 5), (1, 6)], [], [(2, 9)]]


def market(kind, body):
    return f"%%MatrixMarket matrix {kind}\n% comment\n\n{body}"


def metis(fmt, ncon=""):
    size, vertex, edge = map(int, fmt.zfill(3))
    leading = [3] * (size + vertex * int(ncon or 1))
    rows = (leading + [x for pair in row for x in pair[: 1 + edge]] for row in NEIGHBOURS)
    arcs = [(u, v, w if edge else 1) for u, row in enumerate(NEIGHBOURS, 1) for v, w in row]
    return f"% comment\n5 4 {fmt} {ncon}\n% another\n" + lines(rows, " "), listed(arcs, ONE_TO_5)


def explicit(name, rows):
    cells = lines([[cell for row in rows for cell in row]], " ").replace(" 3 ", " 3\n")
    header = f"NAME: x\nTYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {name}\n"
    return f"{header}EDGE_WEIGHT_SECTION\n{cells}DISPLAY_DATA_SECTION\n1 2.0 3.0\nEOF\n", dense(D, ONE_TO_4)


def points(kind, coordinates, ab, ac, bc):
    rows = lines(beside([1, 2, 3], coordinates)[::-1], " ")
    content = f"NAME : x\nDIMENSION : 3\nEDGE_WEIGHT_TYPE : {kind}\nNODE_COORD_SECTION\n{rows}EOF\n"
    return content, dense([[0, ab, ac], [ab, 0, bc], [ac, bc, 0]], [1, 2, 3])


PLANE, SPACE = [(0, 0), (1.5, 2), (10, -0.2)], [(0, 0, 0), (1.5, 2, 6), (10, -0.2, 1)]
DECLARED = {
    "dimacs": ("c x\np sp 5 4\nc y\n" + lines(beside("aaaa", NUMBERED), " "), listed(NUMBERED, ONE_TO_5)),
    "dimacs edges": ("p edge 4 4\n" + lines(beside("eeee", (e[:2] for e in PLAIN)), " "), plain),
    "dimacs without arcs": ("p sp 2 0\n", listed([], [1, 2])),
    "market general": (
        market("coordinate integer general", "5 5 4\n" + lines(NUMBERED, " ")),
        listed(NUMBERED, ONE_TO_5),
    ),
    "market pattern": (market("coordinate pattern symmetric", "4 4 4\n" + lines((e[:2] for e in PLAIN), " ")), plain),
    "market in capitals": (market("COORDINATE Real Hermitian", "2 2 1\n2 1 1.5D0\n"), listed([(2, 1, 1.5)])),
    "market skew": (
        market("coordinate integer skew-symmetric", "3 3 2\n2 1 4\n3 1 -5\n"),
        listed([(2, 1, -4), (3, 1, -5)]),
    ),
    "market array": (
        market("array integer general", "4 4\n" + lines([c] for row in D for c in row)),
        dense(D, ONE_TO_4),
    ),
    "market symmetric array": (
        market("array integer symmetric", "4 4\n" + lines([c] for row in UPPER for c in row)),
        dense(D, ONE_TO_4),
    ),
    "market skew array": (
        market("array real skew-symmetric", "3 3\n1.5\n-2.5\n+4.0\n"),
        dense([[0, -1.5, 2.5], [1.5, 0, -4.0], [-2.5, 4.0, 0]], [1, 2, 3]),
    ),
    **{f"metis {fmt!r}": metis(fmt) for fmt in ("", "0", "1", "001", "10", "11", "100", "101", "110", "111")},
    "metis with constraints": metis("011", "3"),
    "metis cycle": (
        "4 4\n2 4\n1 3\n2 4\n1 3\n",
        listed([(u, v, 1) for u in ONE_TO_4 for v in ((1, 3), (2, 4))[u % 2]]),
    ),
    **{
        f"tsplib {name}": explicit(name, rows)
        for name, rows in {
            "FULL_MATRIX": D,
            "UPPER_ROW": UPPER_BARE,
            "LOWER_ROW": LOWER_BARE,
            "UPPER_DIAG_ROW": UPPER,
            "LOWER_DIAG_ROW": LOWER,
            "UPPER_COL": LOWER_BARE,
            "LOWER_COL": UPPER_BARE,
            "UPPER_DIAG_COL": LOWER,
            "LOWER_DIAG_COL": UPPER,
        }.items()
    },
    "tsplib EUC_2D": points("EUC_2D", PLANE, 3, 10, 9),  # 2.5 goes up
    "tsplib CEIL_2D": points("CEIL_2D", PLANE, 3, 11, 9),
    "tsplib MAN_2D": points("MAN_2D", PLANE, 4, 10, 11),
    "tsplib MAX_2D": points("MAX_2D", PLANE, 2, 10, 9),
    "tsplib ATT": points("ATT", PLANE, 1, 4, 3),
    "tsplib EUC_3D": points("EUC_3D", SPACE, 7, 10, 10),
    "tsplib MAN_3D": points("MAN_3D", SPACE, 10, 11, 16),
    "tsplib MAX_3D": points("MAX_3D", SPACE, 6, 10, 9),
    # On the equator a degree is 111.32 km, and 0.50 stands for 50 minutes.
    "tsplib GEO": points("GEO", [(0, 0), (0, 0.50), (0, -2)], 93, 223, 316),
    "tsplib edge list": (
        "TYPE: HCP\nDIMENSION: 4\nEDGE_DATA_FORMAT: EDGE_LIST\nEDGE_DATA_SECTION\n1 2\n2 3\n3 1\n4 2\n-1\n",
        plain,
    ),
    "tsplib adjacency": (
        "DIMENSION: 3\nEDGE_DATA_FORMAT: ADJ_LIST\nEDGE_DATA_SECTION\n1 2 3 -1\n2 3 -1\n-1\nEOF\n",
        listed([(1, 2, 1), (1, 3, 1), (2, 3, 1)]),
    ),
}

ORDINARY = {**LISTS, **{f"matrix, {name}": case for name, case in MATRICES.items()}, **DECLARED}
