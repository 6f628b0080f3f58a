//! `pbssp report`

use std::path::{Path, PathBuf};

use clap::Args;
use pbssp_engine::{Journal, Performance, Source};
use pbssp_experiments::{Analysis, Folder, Results, write_report};

use crate::args::Format;
use crate::{Error, output};

const EXAMPLES: &str = "\
Examples:
  pbssp report paper
  pbssp report paper --format latex > tables.tex
  pbssp report results --versus method=ols --quantile 0.9
  pbssp report results --estimate theta --se se --truth -0.5
  pbssp report estimates.csv --factors dgm,method --replication dataset --estimate b --truth 0.5";

/// Print the tables of every study in a folder, finished or not, and write its report.html
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Report {
    #[command(flatten)]
    studies: FolderFlags,

    /// How to print the results
    #[arg(long, default_value = "table")]
    format: Format,

    #[command(flatten)]
    tables: AnalysisFlags,
}

#[derive(Args)]
pub struct FolderFlags {
    /// The folder of a run, or of any journal written from Rust or Python, or a CSV file of results
    dir: PathBuf,

    /// For a CSV file with a line for each replication at each point: the columns that name the point
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    factors: Option<Vec<String>>,

    /// For such a file: the column that numbers the replications [default: replication]
    #[arg(long, value_name = "COLUMN")]
    replication: Option<String>,

    /// Only the study of this name
    #[arg(long, value_name = "NAME")]
    study: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "For studies written from Rust or Python")]
struct AnalysisFlags {
    /// Leave out NaN and infinite values, and count them
    #[arg(long)]
    finite: bool,

    /// Show this quantile of each measure; may be repeated
    #[arg(long, value_name = "P")]
    quantile: Vec<f64>,

    /// Compare with one level of a factor: paired differences or, with --estimate, precision
    #[arg(long, value_name = "FACTOR=LEVEL", value_parser = level)]
    versus: Option<(String, String)>,

    /// Show the performance of the estimate in this measure: bias, coverage, power and so on
    #[arg(long, value_name = "MEASURE")]
    estimate: Option<String>,

    /// Its true value: a number, a factor or a measure
    #[arg(
        long,
        value_name = "VALUE",
        requires = "estimate",
        allow_hyphen_values = true
    )]
    truth: Option<String>,

    /// Its standard error, as the method gave it
    #[arg(long, value_name = "MEASURE", requires = "estimate")]
    se: Option<String>,

    /// The degrees of freedom of --se, for Student's interval in place of the normal one
    #[arg(long, value_name = "VALUE", requires = "se")]
    df: Option<String>,

    /// The measures that hold the ends of the method's own interval
    #[arg(long, value_name = "LOW,HIGH", requires = "estimate", value_parser = ends, allow_hyphen_values = true)]
    interval: Option<(String, String)>,

    /// The nominal level of the method's interval
    #[arg(
        long,
        value_name = "LEVEL",
        requires = "estimate",
        default_value = "0.95"
    )]
    confidence: f64,
}

impl Report {
    pub fn run(self) -> Result<(), Error> {
        let (folder, misfits) = self.studies.read()?.analyse(&self.tables.analysis())?;
        misfits.into_iter().for_each(output::warning);
        let printed = output::print(&folder.render(self.format.into()));
        announce(&folder.write_report()?);
        printed
    }
}

impl FolderFlags {
    /// The studies, after their warnings have been shown.
    pub fn read(&self) -> Result<Folder, Error> {
        let (factors, replication) = (self.factors.as_deref(), self.replication.as_deref());
        let folder = if self.dir.is_file() {
            Folder::read_file(&self.dir, factors, replication)?
        } else if factors.is_some() || replication.is_some() {
            let path = self.dir.display();
            return Err(Error::Usage(format!(
                "--factors and --replication are for a CSV file, and {path} is not a file"
            )));
        } else {
            Folder::read(&Journal::new(&self.dir), self.study.as_deref())?
        };
        folder.warnings().into_iter().for_each(output::warning);
        Ok(folder)
    }
}

impl AnalysisFlags {
    fn analysis(self) -> Analysis {
        let mut analysis = Analysis::default();
        analysis.performance = self.estimate.as_deref().map(|name| self.performance(name));
        analysis.finite = self.finite;
        analysis.versus = self.versus;
        analysis.quantiles = self.quantile;
        analysis
    }

    fn performance(&self, estimate: &str) -> Performance {
        let source = |text: &str| text.parse().map_or_else(|_| text.into(), Source::Number);
        let mut performance = Performance::of(estimate).confidence(self.confidence);
        if let Some(truth) = &self.truth {
            performance = performance.truth(source(truth));
        }
        if let Some(se) = &self.se {
            performance = performance.se(source(se));
        }
        if let Some(df) = &self.df {
            performance = performance.df(source(df));
        }
        if let Some((low, high)) = &self.interval {
            performance = performance.interval(source(low), source(high));
        }
        performance
    }
}

fn level(text: &str) -> Result<(String, String), &'static str> {
    halves(text, '=').ok_or("it must be a factor and its level, as in method=ols")
}

fn ends(text: &str) -> Result<(String, String), &'static str> {
    halves(text, ',').ok_or("it must be two names, as in low,high")
}

fn halves(text: &str, separator: char) -> Option<(String, String)> {
    let (first, second) = text.split_once(separator)?;
    Some((first.to_owned(), second.to_owned()))
}

/// Writes the report's files, and says where.
pub fn save(folder: &Path, studies: &[Results]) -> Result<(), Error> {
    announce(&write_report(folder, studies)?);
    Ok(())
}

fn announce(page: &Path) {
    output::note(format!("Wrote {}", page.display()));
}
