#!/usr/bin/env bash
# Unpack each release from git's history into FOLDER/VERSION.
set -euo pipefail
folder=${1:?usage: unpack.sh FOLDER}

unpack() {
    git cat-file -e "$2" 2>/dev/null || git fetch --quiet --depth=1 origin "$2"
    rm -rf "${folder:?}/$1"
    mkdir -p "$folder/$1"
    git archive "$2" | tar -x -C "$folder/$1"
}

unpack 0.1.0 8f808b6a211b5f5786d8ebd88deeb654b7fa5bac
unpack 0.2.0 8f6ef6e677697aef40ecb20a83e04f99432f2003
