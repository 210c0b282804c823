#!/bin/sh
# Install flight into /opt/nrho-flight, with no network. DESTDIR names another root to put it in.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
root=${DESTDIR:-}
if [ -z "$root" ] && [ "$(uname -m) $(getconf LONG_BIT)" != "aarch64 64" ]; then
    echo "install.sh: this bundle needs a 64-bit ARM system" >&2
    exit 2
fi
if [ ! -e "$root/usr/bin/python@PYTHON@" ]; then
    echo "install.sh: this bundle needs /usr/bin/python@PYTHON@; make another with --python" >&2
    exit 2
fi
target=$root/opt/nrho-flight
rm -rf "$target.new"
mkdir -p "$target.new" "$root/etc/systemd/system"
cp -R "$here/lib" "$here/nrho-flight" "$here/LICENSE" "$target.new"
# The service cannot write here, and would otherwise compile the sources at every start.
[ -n "$root" ] || /usr/bin/python@PYTHON@ -m compileall -qq -j 0 "$target.new/lib" || true
rm -rf "$target"
mv "$target.new" "$target"
cp "$here/nrho-flight.service" "$root/etc/systemd/system/"
echo "Installed. Put the board's keys in /etc/nrho-flight/keys, then: systemctl enable --now nrho-flight"
