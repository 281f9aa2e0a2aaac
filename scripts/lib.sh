# shellcheck shell=bash
# Set-up that the scripts share. Sourcing it moves to the project's root.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit

# Installs those of the named Debian packages that are missing, and says so.
install_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "This system has no apt. Make sure that it has the equivalents of: $*" >&2
        return
    fi
    local package missing=() sudo=()
    for package; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Installing ${missing[*]}" >&2
    ((EUID == 0)) || sudo=(sudo)
    "${sudo[@]}" apt-get update -qq >&2
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# Installs packages from PyPI into target/venv, and puts that on the path.
install_python_packages() {
    # An environment stops working when its folder moves.
    if ! target/venv/bin/pip --version >/dev/null 2>&1; then
        python3 -m venv --clear target/venv >/dev/null 2>&1 ||
            { install_packages python3-venv && python3 -m venv --clear target/venv; }
    fi
    target/venv/bin/pip install --quiet --disable-pip-version-check "$@" >&2
    PATH="$PWD/target/venv/bin:$PATH"
}

# Builds the tests, and sets `program` to the command that they run. A plain build would have other
# features, and so compile much of it again.
build_tests() {
    cargo build --locked --workspace --lib --bins --tests --examples
    # shellcheck disable=SC2034
    program=$(cd "${CARGO_TARGET_DIR:-target}" && pwd)/debug/wavealign
}
