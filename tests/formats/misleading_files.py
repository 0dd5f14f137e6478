"""Files that invite a wrong reading. Each name maps to (content, meaning, words...).

The meaning is the graph that must be read, or None if the file must be refused. Each of the words must stand in one
warning, or in the refusal. Where there are none, nothing may be said.

A warning never repairs a file. The meaning is then the literal reading, or the guess that the warning announces.
"""

import random

from ordinary_files import ABCD, D, beside, lines
from saved import dense, listed

E = [(3, 1, 14), (1, 2, 61), (2, 3, 27), (2, 5, 33), (5, 4, 8), (4, 3, 52), (6, 4, 19), (5, 6, 70), (7, 6, 45)]
E += [(1, 7, 38)]
TOWNS = dict(enumerate(["Arth", "Baar", "Chur", "Davos", "Elm", "Flims", "Gais"], 1))
T = [(TOWNS[u], TOWNS[v], w) for u, v, w in E]
BY_WEIGHT = sorted(T, key=lambda edge: edge[2])
SPANS = [(1 + i % 6, 1 + (2 * i + 1 + i // 6) % 7) for i in range(len(E))]
REAL = [(u, v, w + 0.5) for u, v, w in E]
numbered, towns, real, plain = listed(E), listed(T), listed(REAL), listed([(u, v, 1) for u, v, _ in E])
RNG = random.Random(1)
XY = [(RNG.randrange(900), RNG.randrange(900)) for _ in range(14)]
FLOATS = [(x / 16 + 0.03125, y / 16 + 0.03125) for x, y in XY]
LOCI = [[RNG.randint(1, 4) for _ in range(7)] for _ in range(12)]
SAMPLES = [f"s{i}x" for i in range(12)]
ALIKE = [[100 - cell * 1.5 for cell in row] for row in D]
GAPS = [[-1 if cell == 9 else cell for cell in row] for row in D]
PIVOT = [[*row, sum(row)] for row in D]
PIVOT.append([sum(column) for column in zip(*PIVOT, strict=True)])


def table(header, row, edges=E, separator=","):
    """A table whose rows are made from each edge and its number."""
    return (header and header + "\n") + lines((row(i, *edge) for i, edge in enumerate(edges)), separator)


def unweighted(edges):
    """The meaning of a list that has no weights. Only the first two fields of each edge count."""
    return listed([(u, v, 1) for u, v, *_ in edges])


def named(edges):
    """The meaning of a list in which some label is no plain integer, so that all labels are text."""
    return listed([(str(u), str(v), w) for u, v, w in edges])


def named_and_unweighted(pairs):
    return named([(u, v, 1) for u, v in pairs])


def indexed(header, edges=E, start=0, separator=","):
    return table(header, lambda i, *edge: (i + start, *edge), edges, separator)


ENDS = {
    **{
        header: (table(header, lambda _, *edge: edge), numbered)
        for header in ("O,D,Tons", "i,j,value", "id,near,distance", "index,variable,value", "V1,V2,V3", "x,y,cost")
    },
    **{
        header: (indexed(header, start=40), numbered)
        for header in ("Kante,von,nach,Dauer", "OBJECTID,IN_FID,NEAR_FID,NEAR_DIST", ",0,1,2", "nr,p,q,r", "e,A,B,t")
    },
    "attributes first": (
        table(",name,kind,from_bus,to_bus,length_km", lambda i, *edge: (i, f"L{i}", "ab"[i % 2], *edge)),
        numbered,
    ),
    "unknown attributes first": (table("Art,Zone,hier,dort,Weg", lambda i, *e: ("xy"[i % 2], "N", *e), T), towns),
    "attributes last": (table("p,q,m,surface,owner", lambda i, *e: (*e, "pg"[i % 2], "cs"[i % 3 > 0])), numbered),
    "text ids first": (table("Bez,P,Q,Wert", lambda i, *edge: (f"e{i}", *edge)), numbered),
    "unordered ids first": (table("ref,here,there,km", lambda i, *edge: (9000 + i * 37 % 11 * 13, *edge)), numbered),
    "index last": (table("km,p,q,name,", lambda i, u, v, w: (w, u, v, f"L{i}", i)), numbered),
    "target first": (table("line,to_bus,from_bus,km", lambda i, u, v, w: (i, v, u, w)), numbered),
    "linked records": (
        table("match_cost,id_l,id_r,name_l,name_r", lambda _, u, v, w: (w, u, v, "AB"[u % 2], "AB"[v % 2])),
        numbered,
    ),
    "ends apart": (table("id_x,age_x,id_y,age_y,dist", lambda _, u, v, w: (u, 30 + u % 2, v, 30 + v % 2, w)), numbered),
    "linked records after their scores": (
        table(
            "km,p,id_l,id_r,name_l,name_r",
            lambda i, u, v, w: (w, "xy"[i % 2], u, v, TOWNS[u % 6 + 1], TOWNS[v % 6 + 1]),
        ),
        numbered,
    ),
    "a time first": (table("", lambda i, u, v, w: (1385982020 + i // 2 * 20, u, v), separator="\t"), plain),
    "codes beside the ends": (
        table("", lambda i, u, v, w: ("LX", u, 700 + E[i][0], v, 700 + E[i][1]), T),
        listed([(u, v, 1) for u, v, _ in T]),
        "column 5 only describes an end",
    ),
    "a path with the names of axes": (
        "x y w\n" + lines(e := [(i, i + 1, 30 + i * 7 % 11) for i in range(12)], " "),
        listed(e),
    ),
    "a star with them": ("x,y,w\n" + lines(e := [(0, i, 30 + i * 7 % 11) for i in range(1, 9)]), listed(e), "--points"),
    "dates as labels": (lines(e := [(f"2020-01-0{u}", f"2020-01-0{v}", w) for u, v, w in E]), listed(e), "hold dates"),
    "codes with a point": (
        lines(e := [(f"250.{i // 9}1", f"250.{i}1", 5) for i in range(1, 50)]),
        listed(e),
        "--points",
    ),
    "the names that R makes up": (indexed("X1,X2,X3,X4", start=40), numbered, "--points"),
    "sorted weights first": (
        table("", lambda _, u, v, w: (w, u, v), BY_WEIGHT),
        unweighted(BY_WEIGHT),
        "sorted weights",
    ),
    "spans beside the ends": (
        table("p,q,w,start,end", lambda i, *edge: (*edge, *SPANS[i])),
        listed([(*SPANS[i], w) for i, (_, _, w) in enumerate(E)]),
        "'p' and 'q'",
    ),
    "durations": (table("p,q,duration", lambda _, u, v, w: (u, v, f"0:{w // 2:02}:00")), plain, "holds times"),
    "a matching": (lines(e := [(2 * i, 2 * i + 1, 0.5 + i % 4) for i in range(12)]), listed(e)),
    "a matching of names": (lines(e := [(f"n{7 * i}", f"n{7 * i + 3}", 0.5 + i % 4) for i in range(12)]), listed(e)),
    "ids and names": (table("from_id,to_id,from_town,to_town,km", lambda i, u, v, w: (u, v, *T[i])), numbered),
    "ends with their places": (
        table("x1,y1,x2,y2,n1,n2,len", lambda _, u, v, w: (*FLOATS[u], *FLOATS[v], u, v, w)),
        numbered,
    ),
    "dates": (
        table("start,end,who,whom,weight", lambda i, *e: (f"2020-01-0{i % 3 + 1}", f"2020-01-0{i % 4 + 2}", *e), T),
        towns,
    ),
    "years": (table("who,whom,start,end,weight", lambda i, u, v, w: (u, v, 1990 + i % 4, 1992 + i % 5, w), T), towns),
    "row names": (indexed("from to weight", start=1, separator=" "), numbered),
    "row names of a subset": (table("a\tb\tkm", lambda i, *edge: (3 * i + 20, *edge), separator="\t"), numbered),
    "ids without a header": (indexed("", REAL, separator=" "), real),
    "ids before names": (indexed("", T), towns),
    "weight before names": (table("", lambda _, u, v, w: (w, u, v), T), towns),
    "fractions first": (table("", lambda _, u, v, w: (w, u, v), REAL), real),
    "sif": (table("", lambda _, u, v, w: (u, "pp", v), separator="\t"), plain),
    "triples": (
        table("", lambda i, u, v, w: (u, ("near", "feeds")[i % 2], v), T, "\t"),
        listed([(u, v, 1) for u, v, _ in T]),
    ),
    "arrows": (table("", lambda _, u, v, w: (u, "->", v, w), separator=" "), numbered),
    "a parent for each": (lines(e := [(i, i // 2, 90 - 7 * i) for i in range(2, 12)]), listed(e)),
    "an id and its parent": (
        table("id,parent,steps", lambda _, *edge: edge, e := [(i, i // 2, 1 + i % 5) for i in range(2, 12)]),
        listed(e),
    ),
    "a star": (lines(e := [(i, 0, 30 + i * 7 % 11) for i in range(1, 12)]), listed(e)),
    "two sides": ("user,film,stars\n" + lines(e := [(i // 3, 100 + i % 4, 1 + i % 5) for i in range(15)]), listed(e)),
    "ids and no weights": (table("", lambda i, u, v, w: (i + 1, u, v)), plain),
    "an id or an end": (
        table("", lambda i, u, v, w: (i + 1, u, v), E[:7]),
        listed([(i + 1, u, v) for i, (u, v, _) in enumerate(E[:7])]),
        "--columns",
    ),
    "a kind in place of the weight": (table("", lambda _, u, v, w: (u, v, "road")), plain, "column 3 holds no numbers"),
}

PATH = [(i, i + 1, 9) for i in range(1, 6)]
NO_RECORDS = {
    "pandas above names": ("0,1,2\n" + lines(T), towns),
    "pandas above two names": ("0,1\n" + lines(e[:2] for e in T), listed([(u, v, 1) for u, v, _ in T])),
    "pandas above a stacked matrix": (",,0\n" + lines(T), towns),
    "pandas above a stack with its index": (indexed(",level_0,level_1,0", T), towns),
    "pandas above counted pairs": ("source,target,0\n" + lines(T), towns),
    "pandas above counted numbers": ("hier,dort,0\n" + lines(E), numbered),
    "pandas or an edge of no weight": (
        "hier,dort,0\n" + lines(T),
        listed([("hier", "dort", 0), *T]),
        "if it is a header",
    ),
    "an edge of no weight": (
        lines(e := [("node1", "node2", 0), ("node3", "node4", 2), ("node4", "node5", 1)]),
        listed(e),
    ),
    "a neighbour for each": ("id,neighbor\n" + lines(e[:2] for e in T), listed([(u, v, 1) for u, v, _ in T])),
    "pandas above fractions": ("0,1,2\n" + lines(REAL), real),
    "pandas above integers": ("0,1,2\n" + lines(E), numbered, "--header yes or --header no"),
    "an edge like pandas": (lines(e := [(0, 1, 2), (0, 2, 3), (1, 2, 1), (2, 3, 9)]), listed(e)),
    "counts and a parameter": ("7 10 3\n" + lines(E, " "), numbered),
    "counts and two terminals": ("7 10 1 7\n" + lines(E, " "), numbered),
    "sizes of a sparse matrix": ("7 7 10\n" + lines(E, " "), numbered),
    "counts of a tree": ("6 5 2\n" + lines(PATH, " "), listed([(6, 5, 2), *PATH]), "line 1 may be the counts"),
    "pivot": (lines([["Row Labels", *ABCD, "Grand Total"], *beside([*ABCD, "Grand Total"], PIVOT)]), dense(D, ABCD)),
    "pivot with a title": (
        "Sum of km,Column Labels,,,,\n" + lines([["", *ABCD, "Somme"], *beside([*ABCD, "Somme"], PIVOT)]),
        dense(D, ABCD),
    ),
    "totals of rows only": (lines([["", *ABCD, "All"], *beside(ABCD, PIVOT[:-1])]), dense(D, ABCD)),
    "totals before remarks": (
        lines([["", *ABCD, "Total", "Note"], *beside(ABCD, ([*row, "x"] for row in PIVOT[:-1]))]),
        dense(D, ABCD),
    ),
    "totals first": (
        lines([["", "Total", *ABCD[::-1]], *beside(["Total", *ABCD[::-1]], (row[::-1] for row in PIVOT[::-1]))]),
        dense([row[::-1] for row in PIVOT[::-1]], ["Total", *ABCD[::-1]]),
        "'Total'",
    ),
    "counts above names": ("7 10 3\n" + lines(T, " "), towns),
    "counts in another order": ("10 7 3\n" + lines(E, " "), listed([(10, 7, 3), *E]), "line 1 is taken as an edge"),
    "numbers above names": ("1,2,3\n" + lines(T), named([(1, 2, 3), *T]), "line 1 is taken as an edge"),
    "subtotals": (lines(e := [*T, ("Arth", "Total", 99), ("Elm", "Total", 8)]), listed(e), "'Total'"),
    "bare totals": (lines(PIVOT), dense(D)),
    "a vertex called Total": (lines([["", *(m := [*"abc", "Total"])], *beside(m, D)]), dense(D, m)),
    "total of a list": ("from,to,km\n" + lines(e := [*T, ("Summe", "alle", 367)]), listed(e), "holds the total"),
    "total among numbers": ("from,to,km\n" + lines(e := [*E, ("Total", "Total", 1)]), named(e), "'Total'"),
}

LONG = [(i, i + 1) for i in range(1, 20000)]
VANISHING = {
    "error cell": (lines([*E, ("#REF!", 2, 5)]), None, "line 11: #REF! is a spreadsheet's error"),
    "error cell first": (lines([("#N/A", 2, 5), *E], "\t"), None, "line 1: #N/A"),
    "a cell too narrow": (lines([*E, ("####", 2, 5)]), None, "line 11: ####"),
    "a hashtag": (lines([*T, ("#tag", "Elm", 5)], " "), towns, "line 11, '#tag Elm 5', is taken as a comment"),
    "attributes as JSON": (table("", lambda _, u, v, w: (u, v, f'{{"weight": {w}}}'), separator="\t"), numbered),
    "ditto marks": (table("u,v,w,note", lambda i, *e: (*e, '"' if i in (2, 6) else "x")), None, "line 4: a quotation"),
    "ditto marks as ends": (table("u,v,w", lambda i, u, v, w: ('"' if i in (3, 4) else u, v, w)), None, "a quotation"),
    "a note of two lines": (table("u,v,w,note", lambda i, *e: (*e, '"one,\ntwo"' if i == 2 else "x")), numbered),
    "blank at first": ("u,v,km\n" + lines((*e, "") for e in LONG) + "1,3,4\n", None, "--nan skip"),
    "missing at first": ("u,v,gap\n" + lines((*e, "NA") for e in LONG) + "1,3,4\n", None, "--nan skip"),
    "blank, unknown name": (
        "u,v,gap\n" + lines((*e, "") for e in LONG) + "1,3,4\n",
        unweighted([*LONG, (1, 3)]),
        "'gap' is blank",
    ),
    "blank, no header": (lines((*e, "") for e in LONG) + "1,3,4\n", None, "expected 2 fields"),
    "blank notes": ("u,v,note\n" + lines((*e, "") for e in LONG), listed([(*e, 1) for e in LONG])),
    "with a unit": (table("u,v,gap", lambda _, u, v, w: (u, v, f"{w} km")), plain, "'gap' holds numbers"),
    "as a label": (table("Source,Target,Label", lambda _, *edge: edge), plain, "'Label' holds numbers"),
    "an id in its place": (
        table("u,v,link", lambda i, u, v, w: (u, v, i)),
        listed([(u, v, i) for i, (u, v, _) in enumerate(E)]),
        "'link' counts the rows",
    ),
    "after an id": (table("u,v,road_id,Dauer", lambda i, u, v, w: (u, v, 70 - i, w)), numbered),
    "another attribute": (table("", lambda _, u, v, w: (u, v, {"id": 1, "km": w}), separator=" "), numbered, "'km'"),
}

LABELS = {
    "floats": ("u,v,w\n" + lines(e := [(u, f"{v}.0", w) for u, v, w in E]), named(e), "'1' and '1.0'"),
    "one late float": (lines(e := [*LONG, ("7.00", 1)]), named_and_unweighted(e), "'7' and '7.00'"),
    "floats throughout": (lines(e := [(f"{u}.0", f"{v}.0", w) for u, v, w in E]), listed(e)),
    "decimal commas": ("u;v;w\n" + lines(e := [(u, f"{v},0", w) for u, v, w in E], ";"), named(e), "'1' and '1,0'"),
    "exponent": (lines(e := [*E, (100000, 1, 3), ("1e+05", 2, 4)]), named(e), "'100000' and '1e+05'"),
    "rounded by a spreadsheet": (lines(e := [*E, ("1.23457E+11", 2, 4)]), named(e), "rounded"),
    **{
        f"{word} as an end": (lines(e := [*E, (2, word, 1), (7, word, 1)]), named(e), repr(word))
        for word in ("NA", "\\N", "?", "#N/A", "inf", "#DIV/0!")
    },
    **{
        f"a stray {word}": (lines(e := [*LONG, (1, word)]), named_and_unweighted(e), f"'7' and {word!r}")
        for word in ("about 7", "~7", "(7)", "\N{FULLWIDTH DIGIT SEVEN}")
    },
    "NULL among names": (lines(e := [*T, ("Elm", "NULL", 1), ("Arth", "NULL", 1)]), listed(e), "'NULL'"),
    "-1 for no neighbour": (lines(e := [*E, (2, -1, 1), (7, -1, 1)]), listed(e), "the one negative label"),
    "Namibia": (lines(e := [(f"N{chr(65 + i)}", f"N{chr(66 + i)}", 9 - i) for i in range(24)]), listed(e)),
}

PEOPLE = beside(SAMPLES, ((30 + i, 170 + i % 5, 60 + i) for i in range(12)))
OBSERVATIONS = [(f"s{i % 3}", i % 2, "a" if i < 6 else "b", i / 7) for i in range(12)]
NO_EDGES = {
    "x,y": ("x,y\n" + lines(XY), None, "--points"),
    "id,x,y": ("id,x,y\n" + lines(beside(range(14), XY)), None, "--points"),
    "pixels": ("x,y\n" + lines(e := [(i % 4, i // 4) for i in range(16)]), unweighted(e), "--points"),
    "bare integers": (lines(XY), unweighted(XY), "small trees"),
    "bare numbered integers": (lines(e := beside(range(1, 15), XY), " "), listed(e), "--points"),
    "bare fractions": (lines(FLOATS, " "), None, "--points"),
    "bare numbered fractions": (lines(beside(range(14), FLOATS), " "), None, "--points"),
    "named points": ("town,east,north\n" + lines(e := beside(SAMPLES, XY[:12])), named(e), "--points"),
    "measurements": ("len,wid,kind\n" + lines((*p, "ab"[i % 2]) for i, p in enumerate(FLOATS)), None, "--points"),
    "places": ("site,lat,lng\n" + lines(beside(SAMPLES, FLOATS[:12])), None, "--points --metric great-circle"),
    "profiles": (lines([["id", *(f"L{i}" for i in range(7))], *beside(SAMPLES, LOCI)]), None, "--metric alleles"),
    "three loci": (
        "strain,m1,m2,m3\n" + lines(beside(SAMPLES, (row[:3] for row in LOCI))),
        listed([row[:3] for row in LOCI]),
        "--points",
    ),
    "people": (
        "name,age,height,weight\n" + lines(PEOPLE),
        listed([(age, height, weight) for _, age, height, weight in PEOPLE]),
        "--points",
    ),
    "observations": (
        "subject,trial,arm,signal\n" + lines(OBSERVATIONS),
        listed([(subject, arm, trial) for subject, trial, arm, _ in OBSERVATIONS]),
        "two attributes",
        "the weight may be",
    ),
    "mlst": ("ST,adk,fumC,gyrB,icd,mdh,purA,recA\n" + lines(beside(range(1, 13), LOCI)), None, "--metric alleles"),
    "bare profiles": (lines(LOCI * 2), None, "--points"),
    "bases": (lines(beside(SAMPLES, (["ACGT"[a - 1] for a in row] for row in LOCI))), None, "--metric alleles"),
    "transposed": (lines(zip(*E, strict=True)), None, "transpose"),
    "transposed with names": (lines(beside(["source", "target"], list(zip(*T, strict=True))[:2])), None, "transpose"),
    "tuples": (lines([edge] for edge in T), None, "parentheses"),
    "lists": (lines([[u, v]] for u, v, _ in E), None, "brackets"),
    "alignment": (" 3 8\nAlpha     ACGTAC-T\nBeta      ACGAACGT\nGamma     TCGAACGT\n", None, "alignment"),
    "interleaved": ("2 20\nA ACGTACGTAC\nB ACGTACGTAA\n\nACGTACGTAC\nACGTACGTAC\n", None, "alignment"),
    "adjacency list": ("#a.py\n# GMT Thu Jan  1 00:00:00 1970\n# \n0 1 2 3\n1 2\n2\n3\n", None, "adjacency list"),
    "neighbours": ("1: 2 3\n2: 1 3\n3: 1 2\n4: 1 2\n", None, "neighbours"),
    "lgl": ("# a\nb 4\nc 2\n# b\nc 1\n", None, "LGL"),
    "fasta": (">a x\nACGT\n>b\nACGA\n", None, "FASTA"),
    "nexus": ("#NEXUS\nbegin taxa;\n", None, "NEXUS"),
    "newick": ("(a:1,(b:2,c:3):4);\n", None, "Newick"),
    "steinlib": ("33D32945 STP File, STP Format Version 1.0\nSECTION Graph\n", None, "SteinLib"),
    "pbbs": ("AdjacencyGraph\n2\n2\n0\n1\n1\n0\n", None, "PBBS"),
    "ucinet": ("DL n=4\nformat = edgelist1\ndata:\n1 2\n", None, "UCINET"),
}

MELTED = [(a, b, ALIKE[i][j]) for i, a in enumerate(ABCD) for j, b in enumerate(ABCD)]
CORRELATIONS = [
    [1.0, 0.3, 0.5, 0.1],
    [0.3, 0.9999999999999999, 0.2, 0.4],
    [0.5, 0.2, 1.0, 0.7],
    [0.1, 0.4, 0.7000000000000001, 1.0],
]
OTHER_WEIGHTS = {
    "identities": (lines([["", *ABCD], *beside(ABCD, ALIKE)]), dense(ALIKE, ABCD), "--maximum"),
    "a triangle of them": (lines(row[: i + 1] for i, row in enumerate(ALIKE)), dense(ALIKE), "--maximum"),
    "phylip of them": ("4\n" + lines(beside(ABCD, ALIKE), " "), dense(ALIKE, ABCD), "--maximum"),
    "melted": (lines(MELTED), listed(MELTED), "--maximum"),
    "called so": (table("a,b,cosine_similarity", lambda _, *edge: edge), numbered, "--maximum"),
    "rounded correlations": (lines(CORRELATIONS), dense(CORRELATIONS), "--maximum"),
    "signs": (table("a,b,cost", lambda _, *edge: edge, e := [(u, v, (-1) ** w) for u, v, w in E]), listed(e)),
    "a barred diagonal": (lines([cell or 9999 for cell in row] for row in D), dense(D)),
    "no distance": (lines(GAPS), dense(GAPS), "--no-edge -1"),
    "no distance in a list": ("a,b,dist\n" + lines(e := [(3, 1, -1), *E[1:]]), listed(e), "-1 in 'dist'"),
    "dynamic": ("% asym dynamic\n1 2 1 5\n1 2 -1 6\n", listed([(1, 2, 1), (1, 2, -1)]), "dynamic"),
}

VALID = {
    "dimacs with geometry": (
        "p edge 3 2\nd 2 EUC\nx seed 7\nv 1 0.5 2\nn 1 9\ne 1 2\nv 2 1 1\ne 2 3\n",
        listed([(1, 2, 1), (2, 3, 1)]),
    ),
    "dimacs counting twice": ("p edge 3 4\ne 1 2\ne 2 3\n", listed([(1, 2, 1), (2, 3, 1)])),
    "dimacs cut short": ("p edge 3 5\ne 1 2\ne 2 3\n", None, "5 edges are declared"),
    "tntp": (
        "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 8\n<NUMBER OF LINKS> 10\n<END OF METADATA>\n\n~ Init node\t;\n"
        + table("", lambda _, u, v, w: ("", u, v, 900.5, w, "1.5;"), separator="\t"),
        listed(E, range(1, 9)),
    ),
    "tntp of trips": ("<NUMBER OF ZONES> 2\n<END OF METADATA>\nOrigin 1\n2 : 5.0;\n", None, "_net.tntp"),
}

MISLEADING = {**ENDS, **NO_RECORDS, **VANISHING, **LABELS, **NO_EDGES, **OTHER_WEIGHTS, **VALID}
