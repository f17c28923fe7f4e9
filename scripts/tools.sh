# Installs what the scripts need beyond Rust. They source this from the project's root.
# Their default ports are below 32768: from there up, the system may have given one to an outgoing connection.

target=${CARGO_TARGET_DIR:-$PWD/target}

# Oldest first.
releases=(3ac93e4 597d03d)

# Puts a release's source into the folder given, with today's versions of the dependencies.
extract_release() {
    rm -rf "$2"
    mkdir -p "$2"
    git archive "$1" | tar --extract --directory "$2"
    cp Cargo.lock "$2"
    # Under today's version number, Cargo would take the release's builds for today's.
    sed -i -E 's/^version = .*/version = "0.0.0"/; /^resource-/s/, version = "[^"]*"//' "$2/Cargo.toml"
}

step() {
    echo "== [$((SECONDS / 60)) min] $*"
    "$@"
}

install_packages() {
    local missing=() package
    for package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
    ((EUID == 0)) || apt=(sudo "${apt[@]}")
    "${apt[@]}" update
    "${apt[@]}" install -y --no-install-recommends "${missing[@]}"
}

# Into an environment under the target folder, whose programs are then on PATH. Stages that run side by side share it.
install_python_tools() {
    local folder=${PYTHON_TOOLS:-$target/python}
    mkdir -p "$folder"
    (
        flock 9
        [[ -x $folder/bin/pip ]] || python3 -m venv "$folder"
        "$folder/bin/pip" install --quiet --disable-pip-version-check --requirement scripts/requirements.txt
    ) 9>"$folder.lock"
    PATH=$folder/bin:$PATH
}

# Installs conda-forge's packages into the folder given, if it is not there yet.
install_conda_packages() {
    local folder=$1
    shift
    [[ ! -d $folder/conda-meta ]] || return 0
    command -v micromamba >/dev/null || { echo "micromamba is needed, to install $*" >&2 && exit 1; }
    rm -rf "$folder"
    micromamba create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge "$@"
}

install_node_tools() {
    [[ -d tests/browser/node_modules ]] || npm --prefix tests/browser ci --silent --no-audit --no-fund
    PATH=$PWD/tests/browser/node_modules/.bin:$PATH
}

# Waits until a command succeeds, and shows a log if it never does.
await() {
    local log=$1
    shift
    for _ in $(seq 300); do
        "$@" >/dev/null 2>&1 && return
        sleep 0.2
    done
    cat "$log" >&2
    echo "the server did not start within a minute" >&2
    exit 1
}
