#!/bin/sh
# Unpack Debian's arm64 Python into a folder, for qemu to run.
set -eu
mkdir -p "$1"
root=$(cd "$1" && pwd)
[ ! -e "$root/.complete" ] || exit 0
state=$(mktemp -d)
trap 'rm -rf "$state"' EXIT
mkdir -p "$state/lists/partial" "$state/archives/partial"
touch "$state/status"
apt_arm() {
    apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Dir::State="$state" \
        -o Dir::State::status="$state/status" -o Dir::Cache="$state" \
        -o APT::Sandbox::User="$(id -un)" -o Debug::NoLocking=1 "$@"
}
apt_arm update
apt_arm install --yes --download-only --no-install-recommends python3 libstdc++6
for package in "$state"/archives/*.deb; do
    dpkg-deb --extract "$package" "$root"
done
[ -e "$root/lib" ] || ln -s usr/lib "$root/lib"
touch "$root/.complete"
