# shellcheck shell=bash
# Sourced by the checks that build outside the checkout. It sets `checkout`, and a folder `scratch`
# that is removed on exit.
#
# These checks ask whether the sources are whole and build, which needs no optimiser. Set
# OUTSIDE_TARGET to an empty folder, and several of them compile their dependencies once.

# shellcheck disable=SC2034
checkout=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

unoptimised() {
    CARGO_TARGET_DIR=${OUTSIDE_TARGET:-$scratch/target} CARGO_INCREMENTAL=0 \
        CARGO_PROFILE_DEV_OPT_LEVEL=0 CARGO_PROFILE_DEV_DEBUG=false "$@"
}
