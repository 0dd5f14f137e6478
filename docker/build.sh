#!/usr/bin/env bash
# The steps of the Dockerfile.
#
#   build.sh build-packages | run-packages   the system's packages, for each stage
#   build.sh mpi PREFIX                      a CUDA-aware Open MPI, from source
#   build.sh python PREFIX                   a virtual environment with gpumst, at the versions in constraints.txt
#   build.sh home FOLDER                     a home that any user id can write
set -euo pipefail
here=$(dirname "$(realpath "$0")")

OPEN_MPI_URL=${OPEN_MPI_URL:-https://download.open-mpi.org/release/open-mpi/v4.1/openmpi-4.1.8.tar.bz2}
OPEN_MPI_SHA256=${OPEN_MPI_SHA256:-466f68e3132a1dc02710cc2011fafced8336d98359fa2dae4dddcfd5719f12a9}

install_packages() {
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "$@"
    rm -rf /var/lib/apt/lists/*
}

# Open MPI 4 loads libcuda when it runs, so it works without a GPU too. Its own PMIx serves srun --mpi=pmix.
build_open_mpi() {
    local prefix=$1
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    cd "$scratch"
    curl --fail --silent --show-error --location --retry 3 --output source.tar.bz2 "$OPEN_MPI_URL"
    sha256sum --check --quiet <<<"$OPEN_MPI_SHA256  source.tar.bz2"
    tar --extract --strip-components=1 --file source.tar.bz2
    ./configure --prefix="$prefix" --with-cuda=/usr/local/cuda --with-slurm \
        --with-pmix=internal --with-hwloc=internal --with-libevent=internal --disable-mpi-fortran --disable-oshmem
    make --jobs="$(nproc)"
    make install
    if [[ $("$prefix/bin/ompi_info" --parsable --all) != *mpi_built_with_cuda_support:value:true* ]]; then
        echo "build.sh: Open MPI was built without CUDA" >&2
        exit 1
    fi
}

install_gpumst() {
    local prefix=$1
    python3 -m venv "$prefix"
    PIP_CONSTRAINT=$here/constraints.txt PIP_BUILD_CONSTRAINT=$here/constraints.txt \
        "$prefix/bin/python" -m pip install --quiet --no-cache-dir "$here/..[cuda12,cublas12,plot,serve]"
    # Without a compiler pip succeeds, but leaves out the native back end. The image must have it.
    "$prefix/bin/python" -P -c "import gpumst._native"
}

case ${1:-} in
build-packages)
    install_packages bzip2 ca-certificates curl g++ make python3 python3-dev python3-venv
    ;;
run-packages)
    install_packages openssh-client python3 # Open MPI's mpiexec does not start unless it finds an ssh.
    ;;
mpi)
    build_open_mpi "${2:?a prefix}"
    ;;
python)
    install_gpumst "${2:?a prefix}"
    ;;
home)
    install -d -m 1777 "${2:?a folder}"
    ;;
*)
    echo "usage: build.sh build-packages | run-packages | mpi PREFIX | python PREFIX | home FOLDER" >&2
    exit 2
    ;;
esac
