"""The examples with which each subcommand's help ends."""

EXAMPLES = {
    "solve": (
        "gpumst solve roads.csv -o tree.csv",
        "gpumst solve flights.tsv --columns origin,dest,minutes --maximum --json",
        "gpumst solve embeddings.npy --metric cosine -o tree.parquet",
        "gpumst solve edges.parquet --ranks gpus --checkpoint saved -o tree.parquet/",
        "gpumst solve roads.csv -o - --quiet",
    ),
    "inspect": ("gpumst inspect roads.csv", "gpumst inspect survey.csv --skip-rows 3 --delimiter ';' --json"),
    "verify": ("gpumst verify roads.csv --tree tree.csv",),
    "convert": ("gpumst convert roads.csv.gz", "gpumst convert roads.gr -o roads.parquet"),
    "generate": (
        "gpumst generate random --vertices 50000 --density 0.01 -o graph.npz",
        "gpumst generate grid --vertices 1000000 -o grid.npz",
    ),
    "cluster": (
        "gpumst cluster embeddings.npy --metric cosine --min-cluster-size 15 -o topics.csv",
        "gpumst cluster profiles.tsv --metric alleles --threshold 4,7,15 -o outbreaks.csv",
    ),
    "plot": (
        "gpumst plot roads.csv -o tree.png",
        "gpumst plot distances.csv --threshold 5 --title Outbreak -o clusters.pdf",
        "gpumst plot distances.csv --kind dendrogram -o dendrogram.svg",
    ),
    "doctor": ("gpumst doctor",),
    "serve": ("gpumst serve --state jobs --data-root data",),
}
