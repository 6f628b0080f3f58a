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

# Measure how often each interval covers the truth on a hard case, over this many studies.
check-intervals studies="2000":
    PBSSP_STUDIES={{studies}} cargo test --release --package pbssp-engine --test engine intervals:: -- --nocapture

# Measure how often each kind of question is answered wrongly, and what it costs.
check-questions studies="1000":
    PBSSP_STUDIES={{studies}} cargo test --release --package pbssp-engine --test engine questions:: -- --nocapture

# Compare the tuned SPEG with the plain method, on the same noise, in about 1,500 calls.
check-speg:
    cargo test --release --package pbssp-solvers --lib on_many_games -- --ignored --nocapture

# Check formatting, lints and documentation, without the `mpi` feature.
lint:
    cargo fmt --all --check
    cargo clippy --release --all-targets -- --deny warnings
    RUSTDOCFLAGS="--deny warnings" cargo doc --release --no-deps

# Build the manual, with search and both API references, into target/site. It needs Python 3.11.
site:
    cargo doc --release --no-deps
    python3 -m venv .venv
    .venv/bin/pip install --quiet --requirement docs/requirements.txt
    .venv/bin/mkdocs build
    @echo "To read it with search, run: python3 -m http.server --bind 127.0.0.1 --directory target/site"

# Run the criterion benchmarks. A word picks those whose names hold it.
bench *filter:
    cargo bench --package pbssp-benches -- "$@"

# Time pbssp beside NumPy, Numba, HiGHS, Clarabel, rand_distr and joblib. It needs Python 3.11.
bench-peers: _avx2 (_peers "compare")

# Time the 36 rows of `reproduce` by turns against another build of pbssp, given by its path.
bench-release other *flags: (_peers "release" other flags)

# Measure two threads against two processes, and growth with the sizes.
bench-scaling: (_peers "scaling")

# Time `pbssp solve` on large files, beside polars, HiGHS and SciPy.
bench-solve *flags: (_peers "solve" flags)

# Time the Python package beside a plain loop, joblib, HiGHS and Nashpy.
bench-python:
    python3 -m venv .venv
    .venv/bin/pip install --quiet --requirement benches/requirements.txt .
    .venv/bin/python benches/peers/simulate.py
    .venv/bin/python benches/peers/small_games.py

# Time studies in blocks, and each law, beside NumPy, Numba and rand_distr. A word picks a part.
bench-blocks *parts:
    cargo build --release --package pbssp-benches --bin t-test
    python3 -m venv .venv
    .venv/bin/pip install --quiet --requirement benches/requirements.txt .
    .venv/bin/python benches/peers/blocks.py "$@"

# Test this many draws from each law against its distribution function.
check-laws draws="1e8":
    python3 -m venv .venv
    .venv/bin/pip install --quiet pytest scipy .
    PBSSP_LAW_DRAWS={{draws}} .venv/bin/pytest --quiet python/tests/test_laws.py -k "follow or huge or tiny"

# Kill 200 of the Python package's workers at random moments, and check that no bit changes.
kill-workers kills="200":
    python3 -m venv .venv
    .venv/bin/pip install --quiet psutil .
    .venv/bin/python python/tests/kill_workers.py "$@"

# Time large dense games, beside an interior point method in NumPy.
bench-dense-game *flags: (_peers "dense_game" flags)

# Measure the engine's memory and time as studies grow.
bench-growth:
    cargo run --release --package pbssp-benches --bin engine-growth

# Count the matches and samples that docs/certifying.md reports. A file is a further game.
bench-certify *files:
    cargo run --release --package pbssp-benches --bin certify-games -- 40 "$@"
    cargo run --release --package pbssp-benches --bin certify-saddles -- 20

_avx2:
    RUSTFLAGS="--cfg disable_dispatch_avx512" cargo build --release --package pbssp-benches --bin our-side --target-dir target/avx2

_peers script *flags:
    cargo build --release --package pbssp --package pbssp-benches --bins
    python3 -m venv .venv
    .venv/bin/pip install --quiet --requirement benches/requirements.txt
    .venv/bin/python benches/peers/{{script}}.py {{flags}}

# Run the studies behind docs/results.md and docs/guarantees.md, and write their figures there.
publish folder *blocks:
    cargo build --release
    python3 scripts/publish.py "$@"

# Package the crates, install from the packages and from git, and use them from an outside crate.
check-release:
    scripts/check-install.sh
    scripts/check-outside.sh
