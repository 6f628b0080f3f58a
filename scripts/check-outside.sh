#!/usr/bin/env bash
# Uses the crates as a new user would: from a crate outside the checkout, with the newest versions
# of their dependencies, and without this workspace's optimised profile.
set -euo pipefail
# shellcheck source=scripts/scratch.sh
source "$(dirname "$0")/scratch.sh"

# The tutorial's programs, with the dependencies that it gives. Any warning is a failure.
ln -s "$checkout" "$scratch/pbssp"
mkdir -p "$scratch/first/src/bin"
cd "$scratch/first"
printf '[package]\nname = "first"\nedition = "2024"\n' >Cargo.toml
awk '/^```toml/ { file = "Cargo.toml"; next }
    /^```rust/ { file = "src/bin/tutorial_" ++count ".rs"; next }
    /^```/ { file = "" }
    file { print >>file }' "$checkout/docs/tutorial.md"
unoptimised cargo build --color never 2>&1 | tee build.txt
if grep --quiet '^warning' build.txt; then
    echo "the tutorial compiles with warnings" >&2
    exit 1
fi
for program in src/bin/tutorial_*.rs; do
    unoptimised cargo run --quiet --bin "$(basename "$program" .rs)"
done

# Unoptimised, the vector kernels take the most stack.
cp "$checkout/.ci/unoptimised.rs" src/bin
echo 'rayon = "1"' >>Cargo.toml
unoptimised cargo run --quiet --bin unoptimised

# The engine alone, by the git URL of the last commit: once afresh, and once from its journal.
mkdir -p "$scratch/darts/src"
cd "$scratch/darts"
cp "$checkout/crates/engine/examples/darts.rs" src/main.rs
cat >Cargo.toml <<END
[package]
name = "darts"
edition = "2024"

[dependencies]
pbssp-engine = { git = "file://$checkout", rev = "$(git -C "$checkout" rev-parse HEAD)" }
rand = "0.10"
END
unoptimised cargo run --quiet | tee fresh.txt
unoptimised cargo run --quiet | cmp fresh.txt
grep --quiet 'rate 0\.78' fresh.txt
