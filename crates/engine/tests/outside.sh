#!/bin/sh
# Builds the manual's first example as a new crate outside the checkout, against the engine at the
# current commit by a local git URL, and runs it twice: once afresh and once from its journal.
set -eu
checkout=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
crate=$(mktemp -d)
trap 'rm -rf "$crate"' EXIT
cd "$crate"

mkdir src
awk '/^```/ { if (inside) exit; inside = 1; next } inside' "$checkout/docs/engine.md" >src/main.rs
cat >Cargo.toml <<EOF
[package]
name = "outside"
edition = "2024"

[dependencies]
pbssp-engine = { git = "file://$checkout", rev = "$(git -C "$checkout" rev-parse HEAD)" }
rand = "0.10"
EOF

cargo run --quiet >fresh.txt
cargo run --quiet >resumed.txt
cat fresh.txt
cmp fresh.txt resumed.txt
grep -q 'rate 0\.78' fresh.txt
