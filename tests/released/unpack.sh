#!/usr/bin/env bash
# Unpack the last release from git's history into the folder given.
set -euo pipefail
release=8f808b6a211b5f5786d8ebd88deeb654b7fa5bac
git cat-file -e "$release" 2>/dev/null || git fetch --quiet --depth=1 origin "$release"
rm -rf "$1"
mkdir -p "$1"
git archive "$release" | tar -x -C "$1"
