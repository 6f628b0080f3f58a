//! What `reproduce` and `run` share: their flags, and running studies one after another.

use std::path::PathBuf;
use std::time::Duration;
use std::{mem, slice};

use clap::{Args, value_parser};
use pbssp_engine::{Engine, Journal, Shard};
use pbssp_experiments::{Experiment, Results, RunOptions, StudyFile};

use super::report;
use crate::args::{Format, Threads, positive};
use crate::{Error, cluster, output, progress};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct RunFlags {
    /// Short for --replications 50 --max-calls 101
    #[arg(long)]
    quick: bool,

    /// Draw SPEG's true noise, not the much faster normal approximation
    #[arg(long)]
    pub exact: bool,

    /// Add the mean and the geometric median of 3 and of 9 calls, which carry no guarantee
    #[arg(long)]
    baselines: bool,

    /// Replications of each row [default: the study's own; 1000 for the tables]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=1_000_000_000_000))]
    replications: Option<u64>,

    /// Skip the rows that cost more than C oracle calls
    #[arg(long, value_name = "C", value_parser = positive)]
    max_calls: Option<f64>,

    /// Stop each row once it is proved, with 95% confidence, whether its gap exceeds ε less or more
    /// often than RATE
    #[arg(long, value_name = "RATE", num_args = 0..=1, default_missing_value = "0.01", require_equals = true)]
    until_decided: Option<f64>,

    /// Seed of the noise. The instance stays the same
    #[arg(long, value_name = "S", default_value_t = 0)]
    pub seed: u64,

    #[command(flatten)]
    threads: Threads,

    /// Folder for the journal and the report [default: in results/, named after the settings]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Write nothing to disk
    #[arg(long, conflicts_with = "out")]
    no_journal: bool,

    /// Run only part I of N, counting from 0. `pbssp merge` joins the parts
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,

    /// Share the work among the ranks of `mpirun`. Needs a build with the `mpi` feature
    #[arg(long)]
    mpi: bool,

    /// Stop as Ctrl-C does after this long, such as 90s or 1h30m
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    time_budget: Option<Duration>,

    /// Give up once more than N replications of a study have ended in an error [default: give up
    /// only a row whose first 100 all fail]
    #[arg(long, value_name = "N")]
    max_failures: Option<u64>,

    /// Count replication K as failed, and do not run it, as when it hangs or aborts. May be repeated
    #[arg(long, value_name = "[STUDY:]K")]
    skip: Vec<String>,

    /// Run again the replications that the journal holds as failed
    #[arg(long)]
    retry_failures: bool,

    /// How to print the results
    #[arg(long, default_value = "table")]
    format: Format,
}

impl RunFlags {
    /// The experiment of `file`, as these flags change it.
    pub fn experiment(&self, file: StudyFile) -> Result<Experiment, Error> {
        Ok(Experiment::new(
            &file.exact(self.exact).baselines(self.baselines),
        )?)
    }

    /// Runs `experiments`. Without `--out`, their journal is the folder of `results/` called `name`.
    pub fn run(&self, experiments: &[Experiment], name: &str) -> Result<(), Error> {
        let mut engine = self.threads.engine()?.cancel_on_signals()?;
        engine = engine.on_warning(|warning| output::warning(warning));
        if let Some(budget) = self.time_budget {
            engine = engine.time_budget(budget);
        }
        let mut options = self.options(name);
        for text in &self.skip {
            options.skip.push(skipped(text, experiments)?);
        }
        if let Some(earlier) = self.earlier_journal(experiments, name, &engine, &options) {
            options.journal = Some(earlier);
        }
        // A mistake in the last study should not wait for the hours of the first.
        for experiment in experiments {
            experiment.check(&engine, &options)?;
        }
        let lead = |engine| self.lead(experiments, &progress::show(engine), &options);
        if self.mpi {
            return cluster::run(engine, experiments, &options, lead);
        }
        if self.shard.is_none() {
            cluster::refuse_unjoined_ranks()?;
        }
        lead(engine)
    }

    fn options(&self, name: &str) -> RunOptions {
        let mut options = RunOptions::default();
        options.seed = self.seed;
        options.replications = self.replications;
        options.max_calls = self.max_calls;
        options.until_decided = self.until_decided;
        options.shard = self.shard.unwrap_or(Shard::WHOLE);
        options.max_failures = self.max_failures.unwrap_or(options.max_failures);
        options.retry_failures = self.retry_failures;
        let default = || RunOptions::default_folder(name, self.shard);
        let folder = self.out.clone().unwrap_or_else(default);
        options.journal = (!self.no_journal).then(|| Journal::new(folder));
        if self.quick { options.quick() } else { options }
    }

    /// A default folder's name changes with the numerics version, so a command that was run before
    /// an upgrade has its journal elsewhere. This is that journal, if the run can use it.
    fn earlier_journal(
        &self,
        experiments: &[Experiment],
        name: &str,
        engine: &Engine,
        options: &RunOptions,
    ) -> Option<Journal> {
        let fresh = options.journal.as_ref()?.folder();
        if self.out.is_some() || fresh.exists() {
            return None;
        }
        let folder = options.earlier_folder(experiments, name, self.shard)?;
        let mut trial = options.clone();
        trial.journal = Some(Journal::new(&folder));
        if experiments
            .iter()
            .all(|experiment| experiment.check(engine, &trial).is_ok())
        {
            return trial.journal;
        }
        output::warning(format!(
            "{} holds part of this run, from an earlier numerics version. Going on there would mix \
             versions, so it is left as it is, and the run starts again in {}",
            folder.display(),
            fresh.display()
        ));
        None
    }

    /// Runs the studies and shows what they give, however the run ends.
    fn lead(
        &self,
        experiments: &[Experiment],
        engine: &Engine,
        options: &RunOptions,
    ) -> Result<(), Error> {
        let format = pbssp_experiments::Format::from(self.format);
        let is_one_document = matches!(self.format, Format::Csv | Format::Json);
        let mut studies = Vec::<Results>::new();
        let mut printed = Ok(());
        let ended = experiments.iter().try_for_each(|experiment| {
            let separator = if studies.is_empty() { "" } else { "\n" };
            studies.push(experiment.run(engine, options)?);
            let results = &studies[studies.len() - 1];
            results.warnings().iter().for_each(output::warning);
            if !is_one_document && printed.is_ok() {
                let table = format.render(slice::from_ref(results));
                printed = output::print(&format!("{separator}{table}"));
            }
            verdict(results, options)?;
            // With nobody reading, the other studies are still worth running into a journal.
            match options.journal {
                Some(_) => Ok(()),
                None => mem::replace(&mut printed, Ok(())),
            }
        });
        if studies.is_empty() {
            return ended;
        }
        if is_one_document {
            printed = output::print(&format.render(&studies));
        }
        let saved = options
            .journal
            .as_ref()
            .map_or(Ok(()), |journal| report::save(journal.folder(), &studies));
        ended.and(saved).and(printed)
    }
}

/// The study and the replication that a value of `--skip` names.
fn skipped(text: &str, experiments: &[Experiment]) -> Result<(String, u64), Error> {
    let names: Vec<_> = experiments.iter().map(Experiment::name).collect();
    let (study, number) = match (text.rsplit_once(':'), &names[..]) {
        (Some(named), _) => named,
        (None, [only]) => (*only, text),
        (None, _) => ("", text),
    };
    match number.parse() {
        Ok(replication) if names.contains(&study) => Ok((study.to_owned(), replication)),
        _ => Err(Error::Usage(format!(
            "--skip {text} must name a replication of {}, as {}:17 does",
            names.join(" or "),
            names[0]
        ))),
    }
}

/// Whether to go on after a study.
fn verdict(results: &Results, options: &RunOptions) -> Result<(), Error> {
    if results.status().is_interrupted() {
        let advice = match &options.journal {
            Some(journal) => format!(
                "the same command resumes from {}",
                journal.folder().display()
            ),
            None => "without a journal, it cannot be resumed".to_owned(),
        };
        return Err(Error::Interrupted(format!(
            "The run is {}; {advice}",
            results.status()
        )));
    }
    match results.rows().iter().find(|row| row.replications == 0) {
        Some(row) => Err(Error::Failed(format!(
            "every replication of row {:?} of {} failed",
            row.design.row,
            results.name()
        ))),
        None => Ok(()),
    }
}
