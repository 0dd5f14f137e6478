# shellcheck shell=bash
# Functions for the scripts in this folder, which source this file.

repository=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
# The GPU simulator, the test cluster and the sample graphs. They are not distributed, so most clones lack them.
shared=$(realpath --canonicalize-missing "$repository/../shared")

has_shared() {
    [[ -d $shared ]]
}

# step TITLE: announces the next part of the run, with the time since the script started.
step() {
    printf '\n== %s (at %d:%02d)\n' "$1" $((SECONDS / 60)) $((SECONDS % 60))
}

# skip CHECK REASON: says that a check is left out. A checkout beside ../shared must run them all, so there it fails.
skip() {
    if has_shared; then
        echo "error: cannot run $1: $2. No check may be skipped beside $shared." >&2
        exit 1
    fi
    echo "SKIPPED: $1: $2"
}

# has PROGRAM: whether the program is on the PATH.
has() {
    command -v "$1" >/dev/null
}

# conda_install FOLDER PACKAGE: makes an environment with this package from conda-forge.
conda_install() {
    micromamba create --quiet --yes --prefix "$repository/$1" --override-channels --channel conda-forge "$2"
}
