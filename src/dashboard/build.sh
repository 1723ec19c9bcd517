#!/bin/sh
# build.sh OUTDIR: builds the page in a scratch folder, so that the source tree stays untouched.
set -eu

source=$(dirname "$0")
mkdir -p "$1"
outdir=$(realpath "$1")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

cp -R "$source/src" "$source/build.js" "$source/package.json" "$source/package-lock.json" "$scratch"
cd "$scratch"
npm ci --omit=dev --ignore-scripts --prefer-offline --no-audit --no-fund --loglevel=error
npm run --silent build -- "$outdir"
