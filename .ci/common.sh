# shellcheck shell=sh
# What the CI scripts share. They need Debian 12, whose Python is 3.11.
checkout=$(dirname "$(dirname "$(readlink -f "$0")")")
work=$(mktemp -d)
trap 'rm -f "$work/busy"; wait; rm -rf "$work"' EXIT # a job may be waiting for that file to go
cd "$work" || exit
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PIP_DISABLE_PIP_VERSION_CHECK=1
export CPPFLAGS=-g0 # the same code, compiled in less time
export XDG_RUNTIME_DIR="$work" XDG_DATA_HOME="$work"
unset PYTHONPATH PYLSL_LIB PYTHONDONTWRITEBYTECODE

step() {
    echo "== $(date +%T) $*"
}

# Runs a command with no network but loopback.
offline() {
    unshare -n sh -c 'ip link set lo up && exec "$@"' sh "$@"
}

need_packages() {
    # dpkg-query fails for a package that it has never seen, which must not end the search.
    states=$(dpkg-query --show --showformat '${db:Status-Status}\n' "$@" 2>&1) || true
    echo "$states" | grep -qvx installed || return 0
    sudo=sudo
    [ "$(id -u)" != 0 ] || sudo=
    $sudo apt-get update -qq
    $sudo apt-get install -qq --yes --no-install-recommends "$@"
}

need_packages gcc libc6-dev python3-dev python3-venv

# Builds are made from a copy, so that none leaves anything in the checkout or finds anything there.
copy_source() {
    mkdir "$1"
    tar -C "$checkout" --exclude '*.so' --exclude __pycache__ --exclude build -cf - \
        pyproject.toml setup.py MANIFEST.in README.md LICENSE \
        edge models native firmware-bridge tools |
        tar -C "$1" -xf -
}

# An install by the users' own script, in usual, and what it computes, in reference.npz. Scripts
# that are given the same REFERENCE folder make it once.
reference=${REFERENCE:-$work/reference}
make_reference() (
    [ ! -f "$reference/reference.npz" ] || exit 0
    mkdir -p "$reference"
    cd "$reference"
    copy_source source
    PYTHON=/usr/bin/python3 PIP_QUIET=1 PIP_COMPILE=0 source/tools/install.sh --prefix prefix
    ln -s prefix/share/noci-edge/venv usual
    usual/bin/python "$checkout/tools/validate/check_portability.py" write reference.npz
)
