# shellcheck shell=bash
# What the scripts share. They source it, and then run from the top of the tree.

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
PATH=$PATH:/usr/sbin:/sbin

BUILD_PACKAGES=(gcc libc6-dev meson ninja-build pkg-config libcjson-dev libgpiod-dev libgsl-dev libinih-dev
    libmosquitto-dev libsqlite3-dev libsystemd-dev libcmocka-dev)
# shellcheck disable=SC2034
RUN_PACKAGES=(dbus-daemon systemd mosquitto mosquitto-clients)

say() {
    printf '==> %s\n' "$*" >&2
}

fail() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
    exit 1
}

# Installs those of the named Debian packages that are missing.
install_packages() {
    local package missing=() as_root=()

    if ! command -v dpkg-query >/dev/null; then
        say "Not a Debian system. If a step fails, install what matches: $*"
        return
    fi
    for package; do
        dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed || missing+=("$package")
    done
    ((${#missing[@]} > 0)) || return 0

    if ((EUID != 0)); then
        command -v sudo >/dev/null || fail "these packages are missing, and there is no sudo: ${missing[*]}"
        as_root=(sudo)
    fi
    say "Installing ${missing[*]}"
    "${as_root[@]}" apt-get -qq update
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 install \
        --no-install-recommends "${missing[@]}" >/dev/null
}

install_npm() {
    command -v npm >/dev/null || install_packages nodejs npm
}

# build DIR [MESON OPTION]... [-- TARGET...]
build() {
    local dir=$1 options=() log
    shift
    while (($# > 0)) && [[ $1 != -- ]]; do
        options+=("$1")
        shift
    done

    install_packages "${BUILD_PACKAGES[@]}"
    say "Building in $dir/"
    if [[ ! -f $dir/build.ninja ]]; then
        log=$(meson setup "$dir" "${options[@]}" 2>&1) || fail "meson setup failed:"$'\n'"$log"
    elif ((${#options[@]} > 0)); then
        log=$(meson configure "$dir" "${options[@]}" 2>&1) || fail "meson configure failed:"$'\n'"$log"
    fi
    log=$(ninja -C "$dir" "${@:2}" 2>&1) || fail "the build failed:"$'\n'"$(grep -v '^\[' <<<"$log")"
}

build_dashboard() {
    local page=$1/dashboard/index.html

    [[ -f $page && -z $(find src/dashboard -name node_modules -prune -o -type f -newer "$page" -print) ]] && return
    say "Building the dashboard"
    src/dashboard/build.sh "$1/dashboard" >/dev/null
}

# Under sudo, leaves what was built to the person who owns the tree.
give_back() {
    [[ $EUID == 0 && ${SUDO_UID:-0} != 0 && $(stat -c %u .) == "$SUDO_UID" ]] || return 0
    find . -xdev -uid 0 -exec chown -h "$SUDO_UID:$SUDO_GID" {} +
}
