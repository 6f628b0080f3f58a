set positional-arguments

# List the recipes.
default:
    @just --list

# Reproduce the paper's four tables. Flags go on to `pbssp reproduce`, as in `--quick`.
reproduce-tables *flags:
    cargo run --release -- reproduce "$@"

# Run the tests of every crate. Flags go on to `cargo test`.
test *flags:
    cargo test --release "$@"

# Check formatting, lints and documentation, without the `mpi` feature.
lint:
    cargo fmt --all --check
    cargo clippy --release --all-targets -- --deny warnings
    RUSTDOCFLAGS="--deny warnings" cargo doc --release --no-deps
