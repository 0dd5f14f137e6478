#!/usr/bin/env bash
#SBATCH --job-name=gpumst
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
#
# sbatch [sbatch options] slurm/run.sh INPUT -o OUT [solve options] [--nsys]
#
# Runs `gpumst solve` with one rank on each GPU of the job, or one for each task if the job has no GPU.
# With --checkpoint DIR the job saves before its time limit, and puts itself back into the queue.
# With --nsys each rank runs under Nsight Systems. --env=ENV stands for GPUMST_ENV, as under sbatch --export=NONE.
#
#   GPUMST_ENV        a virtual or Conda environment's folder, or a Conda environment's name (default: the PATH)
#   GPUMST_IMAGE      a container image to run instead
#   GPUMST_CONTAINER  apptainer or pyxis (default: pyxis if srun has it and the image is not a .sif file)
#   GPUMST_MOUNTS     more folders for the container, separated by commas
#   GPUMST_REQUEUES   how often the job may requeue itself (default: 50)
#   SLURM_MPI_TYPE    srun's MPI plug-in (default: the one that suits the MPI library)
#
# Slurm runs a copy of this file, so it can rely on no other.
set -euo pipefail

# The exit statuses of the gpumst command, which this script uses too.
BAD_USAGE=2
MACHINE_UNFIT=3
STOPPED_AT_CHECKPOINT=75
# A process that a signal ends has the status 128 plus the signal's number.
ENDED_BY_TERM=$((128 + $(kill -l TERM)))
ENDED_BY_USR1=$((128 + $(kill -l USR1)))
DEFAULT_REQUEUES=50
LOG=/proc/$$/fd/2

# The parts of the srun command.
solve_options=()
placement=()         # options of srun that say how many ranks run, and where
pyxis_options=()     # options of srun that run the ranks in a Pyxis container
apptainer_command=() # stands before gpumst, to run it in an Apptainer container
profiler_command=()  # stands before gpumst, to run it under Nsight Systems

has_gpus=false
has_checkpoint=false
wants_nsys=false
time_is_short=false    # whether SIGUSR1 has announced the time limit
terminated=false       # whether SIGTERM has come, as from scancel
wait_interrupted=false # whether either signal has come during the latest wait for srun
step_pid=''

say() {
    echo "gpumst: $*" >&2
}

# fail STATUS MESSAGE
fail() {
    say "error: $2"
    exit "$1"
}

# Takes out this script's own options. It drops --backend auto too, which would let a job with GPUs use its CPUs.
read_options() {
    while (($# > 0)); do
        if [[ $1 == --nsys ]]; then
            wants_nsys=true
        elif [[ $1 == --env=* ]]; then
            GPUMST_ENV=${1#*=}
        elif [[ $1 == --backend && ${2:-} == auto ]]; then
            shift
        elif [[ $1 != --backend=auto ]]; then
            solve_options+=("$1")
        fi
        if [[ $1 == --checkpoint || $1 == --checkpoint=* ]]; then
            has_checkpoint=true
        fi
        shift
    done
}

use_environment() {
    local environment=$1
    if [[ -x $environment/bin/gpumst ]]; then
        PATH=$(cd "$environment" && pwd)/bin:$PATH
    elif [[ $environment != */* ]] && command -v conda >/dev/null; then
        set +u # Conda's activation scripts read variables that are not set.
        eval "$(conda shell.bash hook)"
        conda activate "$environment" || fail $BAD_USAGE "GPUMST_ENV: Conda has no environment $environment"
        set -u
    else
        fail $BAD_USAGE "GPUMST_ENV: there is no $environment/bin/gpumst"
    fi
}

use_installed_gpumst() {
    if [[ -n ${GPUMST_ENV:-} ]]; then
        use_environment "$GPUMST_ENV"
    fi
    if ! command -v gpumst >/dev/null; then
        fail $MACHINE_UNFIT "gpumst is not on the PATH: activate it, or set GPUMST_ENV or GPUMST_IMAGE"
    fi
    if $wants_nsys && ! command -v nsys >/dev/null; then
        fail $MACHINE_UNFIT "--nsys needs nsys, of Nsight Systems, on the PATH"
    fi
}

# Prints the working directory, the folders of the options that point outside it, and those in GPUMST_MOUNTS.
folders_to_mount() {
    local option path folder
    echo "$PWD"
    for option in "${solve_options[@]}"; do
        path=${option#--*=}
        if [[ $path != /* && $path != ../* ]]; then
            continue
        fi
        while [[ ! -d $path ]]; do
            path=$(dirname "$path")
        done
        if folder=$(cd "$path" && pwd) && [[ $folder != / ]]; then
            echo "$folder"
        fi
    done
    if [[ -n ${GPUMST_MOUNTS:-} ]]; then
        tr , '\n' <<<"$GPUMST_MOUNTS"
    fi
}

use_image() {
    local image=$1
    local engine=${GPUMST_CONTAINER:-apptainer}
    local mounts program
    if [[ -z ${GPUMST_CONTAINER:-} && $image != *.sif && $(srun --help) == *--container-image* ]]; then
        engine=pyxis
    fi
    # Each folder keeps its path in the container: /a:/a,/b:/b.
    mounts=$(folders_to_mount | sort -u | sed 's/.*/&:&/' | paste -sd,)
    case $engine in
    pyxis)
        pyxis_options=(--container-image="$image" --container-mounts="$mounts" --container-workdir="$PWD")
        ;;
    apptainer)
        if ! program=$(command -v apptainer || command -v singularity); then
            fail $MACHINE_UNFIT \
                "GPUMST_IMAGE is set, but apptainer is not on the PATH and srun has no --container-image"
        fi
        apptainer_command=("$program" exec --bind "$mounts" --pwd "$PWD")
        if $has_gpus; then
            apptainer_command+=(--nv)
        fi
        apptainer_command+=("$image")
        ;;
    *)
        fail $BAD_USAGE "GPUMST_CONTAINER must be apptainer or pyxis, not $engine"
        ;;
    esac
}

# Prints "NODE_LIST GPUS_ON_EACH" for each group of this job's nodes. The controller describes a group in a line
# such as "Nodes=n[1-2] CPU_IDs=0-3 GRES=gpu:a100:2(IDX:0-1),nic:1". For an array's own id it shows every task.
gpus_of_node_groups() {
    scontrol --details show job "$SLURM_JOB_ID" | awk -v job="JobId=$SLURM_JOB_ID" '
        $1 ~ /^JobId=/ { is_this_job = ($1 == job) }
        is_this_job && $1 ~ /^Nodes=/ && match($0, / GRES=.*/) {
            resource_list = substr($0, RSTART + length(" GRES="))
            gsub(/\([^)]*\)/, "", resource_list)
            resource_count = split(resource_list, resources, ",")
            gpus = 0
            for (i = 1; i <= resource_count; i++) {
                if (sub(/^gpu(:.*)?:/, "", resources[i])) gpus += resources[i]
            }
            if (gpus > 0) print substr($1, length("Nodes=") + 1), gpus
        }'
}

# Prints each node's name and its number of GPUs. Only the controller knows them: a step sees what the job asked
# for each task, which may be less. If the controller does not tell, the nodes are taken to be like this one.
gpus_of_nodes() {
    local nodes gpus host
    local found=false
    while read -r nodes gpus; do
        for host in $(scontrol show hostnames "$nodes"); do
            echo "$host $gpus"
            found=true
        done
    done < <(gpus_of_node_groups)
    if ! $found; then
        scontrol show hostnames "$SLURM_JOB_NODELIST" | sed "s/$/ ${SLURM_GPUS_ON_NODE:-1}/"
    fi
}

# Prints each node's number of CPUs. Slurm writes 4, 4 and 8 as "4(x2),8".
cpus_of_nodes() {
    awk -v RS=, -F '[(x)]+' '{
        nodes = NF > 1 ? $2 : 1
        for (i = 0; i < nodes; i++) print $1 + 0
    }' <<<"$SLURM_JOB_CPUS_PER_NODE"
}

# srun would take the job's own layout from these variables. Which of them are set depends on Slurm's version.
forget_the_jobs_layout() {
    unset SLURM_{NTASKS,NPROCS,GPUS,GRES,DISTRIBUTION,CPUS_PER_GPU} SLURM_NTASKS_PER_{NODE,SOCKET,CORE,GPU,TRES}
    unset SLURM_{CPUS,GPUS,TRES}_PER_TASK SLURM_GPUS_PER_{NODE,SOCKET} SLURM_{GPU,TRES}_BIND SRUN_CPUS_PER_TASK
}

place_a_rank_on_each_gpu() {
    local host gpus cpus i
    local rank_hosts=()    # the node of each rank
    local gpus_per_node='' # that of the first node
    local gpus_are_even=true
    local cpus_per_rank='' # the most that every rank can have
    local total_cpus=0
    while read -r host gpus cpus; do
        for ((i = 0; i < gpus; i++)); do
            rank_hosts+=("$host")
        done
        gpus_per_node=${gpus_per_node:-$gpus}
        if ((gpus != gpus_per_node)); then
            gpus_are_even=false
        fi
        if [[ -z $cpus_per_rank ]] || ((cpus / gpus < cpus_per_rank)); then
            cpus_per_rank=$((cpus / gpus))
        fi
        total_cpus=$((total_cpus + cpus))
    done < <(paste -d ' ' <(gpus_of_nodes) <(cpus_of_nodes))
    local ranks=${#rank_hosts[@]}
    export GPUMST_JOB_GPUS=$ranks

    forget_the_jobs_layout
    # The step asks for no GPUs by task, which would hide the others of a node and so break CUDA IPC.
    placement=(--ntasks="$ranks")
    # On nodes with unequal CPUs, srun may follow those and ignore --ntasks-per-node.
    if $gpus_are_even && [[ $SLURM_JOB_CPUS_PER_NODE != *,* ]]; then
        placement+=(--ntasks-per-node="$gpus_per_node" --gpus-per-node="$gpus_per_node")
    else
        placement+=(--gpus="$ranks" --distribution=arbitrary --nodelist="$(IFS=, && echo "${rank_hosts[*]}")")
    fi
    if ! $gpus_are_even; then
        export MPIR_CVAR_NOLOCAL=1 # The pmi2 plug-in would misinform MPICH of which ranks share a node.
    fi
    # With --hint or --threads-per-core, a task cannot count on every CPU that the job holds.
    if ((cpus_per_rank * ranks == total_cpus)) && [[ -z ${SLURM_HINT:-}${SLURM_THREADS_PER_CORE:-} ]]; then
        placement+=(--cpus-per-task="$cpus_per_rank")
    else
        placement+=(--whole --overcommit) # The ranks of a node share its CPUs.
    fi
}

place_ranks() {
    if [[ -n ${SLURM_JOB_GPUS:-} || ${SLURM_GPUS_ON_NODE:-0} != 0 ]]; then
        has_gpus=true
        place_a_rank_on_each_gpu
    elif [[ -n ${SLURM_CPUS_PER_TASK:-} ]]; then
        placement=(--cpus-per-task="$SLURM_CPUS_PER_TASK") # Some versions of srun do not inherit it.
    fi
}

# Prints the value of srun --mpi that suits the MPI library which gpumst will load.
find_suitable_plugin() {
    local question=("${apptainer_command[@]}" gpumst doctor --slurm-plugin)
    if ((${#pyxis_options[@]} > 0)); then
        srun --mpi=none --nodes=1 --ntasks=1 "${pyxis_options[@]}" "${question[@]}"
    else
        "${question[@]}"
    fi
}

ask_ranks_to_save() {
    if $has_checkpoint && [[ -n $step_pid ]]; then
        kill -USR1 "$step_pid" 2>/dev/null || true
    fi
}

# shellcheck disable=SC2317,SC2329 # A trap calls it.
on_time_limit_warning() {
    time_is_short=true
    wait_interrupted=true
    ask_ranks_to_save
}

# Slurm sends SIGTERM to a running step too, so the script only has to wait for it.
# shellcheck disable=SC2317,SC2329 # A trap calls it.
on_termination() {
    terminated=true
    wait_interrupted=true
    if [[ -z $step_pid ]]; then
        exit "$ENDED_BY_TERM"
    fi
}

# Runs a command, and sets `status`. A trapped signal ends `wait` early, so it waits until none has interrupted it.
run_step() {
    "$@" &
    step_pid=$!
    if $time_is_short; then
        ask_ranks_to_save
    fi
    wait_interrupted=true
    while $wait_interrupted; do
        wait_interrupted=false
        status=0
        wait "$step_pid" || status=$?
    done
}

requeue() {
    local job=$SLURM_JOB_ID
    local restarts=${SLURM_RESTART_COUNT:-0}
    # One task of an array has the array's own id, which to squeue and scontrol stands for all the tasks.
    if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
        job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    fi
    # The ranks also save after scancel and scontrol requeue, and then the job must be left as it is.
    if $terminated || [[ $(squeue --noheader --jobs="$job" --format=%T) != RUNNING ]]; then
        return 0
    fi
    if ((restarts >= ${GPUMST_REQUEUES:-$DEFAULT_REQUEUES})); then
        say "not requeued: the job has restarted $restarts times (GPUMST_REQUEUES)"
    else
        say "requeueing job $job"
        scontrol requeue "$job" || say "Slurm refused; submit the same command again to resume"
    fi
}

# Looks for a killed rank in what srun has added to the log. The first one is the cause: srun ends the others itself.
name_killed_rank() {
    local pattern='^srun: error: ([^:]+): tasks? ([0-9]+)[-,0-9]*: (.*)'
    local first_error=''
    if [[ -f $LOG ]]; then
        first_error=$(tail -c +$((log_bytes_before_step + 1)) "$LOG" | grep -aE "$pattern" | sed -n 1p) || true
    fi
    if [[ ! $first_error =~ $pattern ]]; then
        return 0
    fi
    local host=${BASH_REMATCH[1]}
    local rank=${BASH_REMATCH[2]}
    local ending=${BASH_REMATCH[3]}
    local cause
    case $ending in
    Exited*)
        return 0
        ;;
    Killed | "Out Of Memory")
        cause="SIGKILL, most likely for lack of memory: raise --mem, or pass --memory-limit"
        ;;
    Segmentation*)
        cause=SIGSEGV
        if $has_gpus; then
            cause+="; an MPI that wrongly claims to be CUDA-aware crashes so: try GPUMST_CUDA_AWARE=0"
        fi
        ;;
    *)
        cause="a signal ($ending)"
        ;;
    esac
    say "error: rank $rank on $host was killed by $cause"
}

explain_failure() {
    if ((status != BAD_USAGE)) && [[ $plugin != "$suitable_plugin"* ]]; then
        say "note: SLURM_MPI_TYPE is $plugin, but the plug-in that suits this MPI library is $suitable_plugin"
        return 0
    fi
    name_killed_rank
    # Intel MPI aborts as it starts if it cannot talk to Slurm, so gpumst itself cannot say this.
    if ((status != BAD_USAGE)) && [[ -n ${I_MPI_ROOT:-} && -z ${I_MPI_PMI_LIBRARY:-} ]]; then
        say "note: if Intel MPI failed to start, set I_MPI_PMI_LIBRARY to the path of Slurm's libpmi2.so"
    fi
}

if [[ -z ${SLURM_JOB_ID:-} || $# == 0 ]]; then
    fail $BAD_USAGE "usage: sbatch [sbatch options] slurm/run.sh INPUT -o OUT [solve options] [--nsys]"
fi

trap on_time_limit_warning USR1
trap on_termination TERM

# sbatch --export has chosen this script's environment. The steps need all of it, and all that the script adds.
export PATH SLURM_EXPORT_ENV=ALL
unset SRUN_EXPORT_ENV GPUMST_ALONE GPUMST_JOB_GPUS

read_options "$@"
place_ranks
if [[ -n ${GPUMST_IMAGE:-} ]]; then
    use_image "$GPUMST_IMAGE"
else
    use_installed_gpumst
fi
if $wants_nsys; then
    profiler_command=(nsys profile "--trace=cuda,nvtx" --force-overwrite=true)
    profiler_command+=(--output="gpumst-$SLURM_JOB_ID-rank%q{SLURM_PROCID}")
fi
# A job that holds GPUs must fail rather than fall back to its CPUs. A later --backend overrides this one.
if $has_gpus; then
    solve_options=(--backend cuda "${solve_options[@]}")
fi

suitable_plugin=$(find_suitable_plugin)
plugin=${SLURM_MPI_TYPE:-$suitable_plugin}
if [[ -n ${GPUMST_IMAGE:-} && $plugin == pmix* ]]; then
    # The container's PMIx can rely neither on the host's shared-memory store nor on its MUNGE.
    export PMIX_MCA_gds=${PMIX_MCA_gds:-hash} PMIX_MCA_psec=${PMIX_MCA_psec:-native}
fi

log_bytes_before_step=$(stat -L -c %s "$LOG" 2>/dev/null || echo 0)
run_step srun --mpi="$plugin" --kill-on-bad-exit=1 "${placement[@]}" "${pyxis_options[@]}" \
    "${apptainer_command[@]}" "${profiler_command[@]}" gpumst solve --show-ranks "${solve_options[@]}"

# SIGUSR1 ends ranks that are still starting. They have nothing to save, and the job is requeued all the same.
if $has_checkpoint && ((status == ENDED_BY_USR1)); then
    status=$STOPPED_AT_CHECKPOINT
fi
if ((status == STOPPED_AT_CHECKPOINT)); then
    requeue
elif ((status != 0)) && ! $terminated; then
    explain_failure
fi
exit "$status"
