//! How a study's results were made, and how to make them again.

use std::collections::BTreeMap;

use pbssp_engine::Shard;

use crate::{Results, StudyFile};

/// The settings, seed, versions, CPU and times, each with its name.
pub(super) fn facts(results: &Results) -> Vec<(String, String)> {
    let Results { about, report, .. } = results;
    let settings = about
        .settings
        .iter()
        .map(|(name, value)| (name.clone(), value.to_string()));
    let quantiles = [
        ("median", 0.5),
        ("90%", 0.9),
        ("99%", 0.99),
        ("longest", 1.0),
    ];
    let times = quantiles.iter().filter_map(|(name, share)| {
        Some(format!(
            "{name} {:.1?}",
            report.task_times.quantile(*share)?
        ))
    });
    let run = [
        ("Seed", results.seed.to_string()),
        (
            "Version",
            format!(
                "pbssp {}, numerics version {}",
                about.release, results.numerics
            ),
        ),
        (
            "CPU",
            format!("{} ({})", about.processor, report.cpus.join("; ")),
        ),
        (
            "Time of a replication",
            times.collect::<Vec<_>>().join(", "),
        ),
    ];
    settings
        .chain(run.map(|(name, value)| (name.to_owned(), value)))
        .collect()
}

pub(super) fn is_shipped(file: &StudyFile) -> bool {
    StudyFile::shipped(file.origin()).is_some_and(|shipped| shipped.text() == file.text())
}

/// The commands that give these rows: one for each number of replications that was asked of them.
pub(super) fn commands(results: &Results) -> Vec<String> {
    let file = &results.about.file;
    let folder = if file.origin().starts_with('-') {
        "./"
    } else {
        ""
    };
    let study = shlex::try_quote(file.origin()).unwrap_or("STUDY".into());
    let mut start = format!("pbssp run {folder}{study} --seed {}", results.seed);
    if file.exact {
        start += " --exact";
    }
    if file.baselines {
        start += " --baselines";
    }
    let Results { shard, .. } = results;
    if *shard != Shard::WHOLE {
        start += &format!(" --shard {shard}");
    }

    let mut most_calls = BTreeMap::<u64, f64>::new();
    for (row, run) in results.runs() {
        let asked = row.replications + row.failed_replications + run.missing().count;
        let calls = most_calls
            .entry((asked - 1) * shard.count() + shard.index() + 1)
            .or_default();
        *calls = calls.max(row.design.calls);
    }
    let command = |(replications, calls)| {
        format!("{start} --replications {replications} --max-calls {calls}")
    };
    most_calls.into_iter().map(command).collect()
}
