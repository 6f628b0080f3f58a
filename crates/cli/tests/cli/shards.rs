//! Splitting a run, and joining it again.

use crate::sandbox::{SMALL, Sandbox};

fn with_three_shards() -> Sandbox {
    let sandbox = Sandbox::new();
    for (index, folder) in ["a", "b", "c"].into_iter().enumerate() {
        let flags = format!("--shard {index}/3 --out {folder}");
        sandbox
            .exits(0, &format!("run small.toml {flags}"))
            .prints("Only shard");
    }
    sandbox
}

#[test]
fn three_shards_merged_in_any_order_give_the_bits_of_one_thread() {
    let sandbox = with_three_shards();
    let expected = sandbox.rows("run small.toml --threads 1");
    for order in [
        "a b c", "a c b", "b a c", "b c a", "c a b", "c b a", "a b a c",
    ] {
        sandbox
            .exits(0, &format!("merge {order} --out '{order}'"))
            .prints("36 results added");
        assert_eq!(sandbox.rows(&format!("report '{order}'")), expected);
    }
}

#[test]
fn merge_names_what_is_missing_and_a_run_fills_it() {
    let sandbox = with_three_shards();
    sandbox
        .exits(0, "merge a c --out run")
        .says("1, 4, 7, 10")
        .prints("12 missing");
    sandbox.exits(0, "report run").prints("Partial results");
    let filled = sandbox.json("run small.toml --out run");
    assert_eq!(filled["studies"][0]["computed"], 4);
    assert_eq!(filled["rows"], sandbox.json("run small.toml")["rows"]);
}

#[test]
fn merge_refuses_journals_of_different_studies() {
    let sandbox = with_three_shards();
    sandbox.write("other.toml", SMALL.replace("\"small\"", "\"other\""));
    sandbox.exits(0, "run other.toml --out other");
    sandbox.exits(0, "run small.toml --seed 1 --out reseeded");
    sandbox
        .exits(2, "merge a other --out run")
        .says("different studies");
    sandbox.exits(2, "merge a reseeded --out run").says("seed");
}

#[test]
fn shards_get_default_folders_of_their_own_and_may_be_empty() {
    let sandbox = Sandbox::new();
    sandbox.exits(0, "run small.toml --shard 0/20");
    sandbox.exits(0, "run small.toml --shard 19/20");
    assert_eq!(sandbox.list("results").len(), 2);
}

#[cfg(unix)]
#[test]
fn the_slurm_script_runs_the_shard_of_its_array_task() {
    use crate::sandbox::{BINARY, Ended, repository};

    let sandbox = Sandbox::new();
    let script = repository().join("scripts/slurm-array.sh");
    for task in ["0", "1"] {
        let mut bash = sandbox.program("bash", "");
        bash.arg(&script)
            .args(["my shards", "run", "small.toml"])
            .env("PBSSP", BINARY);
        bash.env("SLURM_ARRAY_TASK_ID", task)
            .env("SLURM_ARRAY_TASK_COUNT", "2");
        Ended::of(&mut bash)
            .with_code(0)
            .prints(&format!("shard {task}/2"));
    }
    sandbox.exits(0, "merge 'my shards/0' 'my shards/1' --out run");
    assert_eq!(sandbox.rows("report run"), sandbox.rows("run small.toml"));
}
