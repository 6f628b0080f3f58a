//! From a study file to the rows that it asks for.

mod paper;

use std::collections::HashSet;
use std::fmt;

use pbssp_engine::Task;

use crate::file::{Rule, Section, Sweep, rules};
use crate::setup::{Procedure, Settings, Setup};
use crate::{Design, Error, Outcome, StudyFile, SweepPoint, baselines};

const KEYS: &[&str] = &[
    "format",
    "name",
    "title",
    "epsilon",
    "replications",
    "model",
    "noise",
    "oracle",
    "sweep",
    "row",
];

const MAX_ROWS: usize = 1000;

const FORMAT: Rule<u64> = Rule {
    expected: "1, the only format that this release reads",
    accept: |value| value.whole().filter(|&format| format == 1),
};

const REPLICATIONS: Rule<u64> = Rule {
    expected: "a whole number from 1 to 10^12",
    accept: |value| {
        value
            .whole()
            .filter(|count| (1..=10u64.pow(12)).contains(count))
    },
};

/// A study that has been checked and whose models are built, ready to [run](Self::run).
pub struct Experiment {
    pub(crate) file: StudyFile,
    pub(crate) name: String,
    pub(crate) title: Option<String>,
    pub(crate) replications: u64,
    /// The byte of the file that sets the replications.
    pub(crate) replications_offset: usize,
    /// One, or one for each value of a swept setting that the rows share.
    pub(crate) setups: Vec<Setup>,
    /// In the order of their setups.
    pub(crate) rows: Vec<PreparedRow>,
    /// The settings that hold for every row.
    pub(crate) settings: Settings,
}

/// A row before it has run.
pub(crate) struct PreparedRow {
    pub setup: usize,
    pub procedure: Procedure,
    pub design: Design,
    /// The row's own settings.
    pub settings: Settings,
    /// The byte of the file where it starts.
    pub offset: usize,
}

impl Experiment {
    /// Checks `file`, and builds what it describes.
    ///
    /// # Errors
    ///
    /// [`Error::Study`], with the line of the first mistake.
    pub fn new(file: &StudyFile) -> Result<Self, Error> {
        let mut experiment = Self::build(file)?;
        paper::drop_stale_figures(&mut experiment)?;
        Ok(experiment)
    }

    /// The study's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its title, if the file gives one.
    pub fn title(&self) -> Option<&str> {
        self.title.as_deref()
    }

    /// What each row will run: those of the file, for each value of a sweep in turn.
    pub fn designs(&self) -> impl Iterator<Item = &Design> {
        self.rows.iter().map(|row| &row.design)
    }

    pub(crate) fn build(file: &StudyFile) -> Result<Self, Error> {
        let table = file.parse()?;
        let mut top = Section::top(file, &table);
        // A later format may have keys that this one lacks, so its number comes first.
        top.optional("format", FORMAT)?;
        top.allow(KEYS)?;
        let mut experiment = Self {
            file: file.clone(),
            name: top.required("name", rules::TEXT)?,
            title: top.optional("title", rules::TEXT)?,
            replications: top.or("replications", REPLICATIONS, 1000)?,
            replications_offset: top.offset("replications"),
            setups: Vec::new(),
            rows: Vec::new(),
            settings: Settings::new(),
        };
        match Sweep::read(&top)? {
            Some(sweep) => experiment.add_sweep(&top, &sweep)?,
            None => {
                experiment.add_setup(&mut top)?;
                experiment.add_rows(&top, None)?;
                experiment.add_baselines(&top, None)?;
            }
        }
        Ok(experiment)
    }

    fn add_sweep<'a>(&mut self, top: &Section<'a>, sweep: &'a Sweep<'a>) -> Result<(), Error> {
        let setting = &sweep.setting;
        for mut variant in sweep.variants(top) {
            if self.setups.is_empty() || !sweep.is_of_rows() {
                self.add_setup(&mut variant)?;
            }
            let before = self.rows.len();
            self.add_rows(&variant, Some(setting))?;
            if self.designs().all(|design| design.sweep.is_none()) {
                let own = self.rows.iter().flat_map(|row| row.settings.keys());
                let mut seen = HashSet::new();
                let known = self
                    .settings
                    .keys()
                    .chain(own)
                    .filter(|name| seen.insert(*name));
                let known = known.map(String::as_str).collect::<Vec<_>>().join(", ");
                let reason =
                    format!("this study has no setting {setting:?} to sweep; it has {known}");
                return Err(sweep.section.error_at("setting", reason));
            }
            if self.rows.len() == before {
                let reason = format!("the sweep gives {setting} the same value twice; remove one");
                return Err(sweep.section.error_at("values", reason));
            }
            if !sweep.is_of_rows() {
                self.add_baselines(top, Some(setting))?;
            }
        }
        if sweep.is_of_rows() {
            self.add_baselines(top, None)?;
        }
        self.settings.remove(setting);
        Ok(())
    }

    fn add_setup(&mut self, top: &mut Section<'_>) -> Result<(), Error> {
        let reserved = self
            .setups
            .iter()
            .map(|setup| setup.model.footprint.shared)
            .sum();
        let setup = Setup::read(top, self.file.exact, reserved)?;
        self.settings.extend(setup.settings.clone());
        self.setups.push(setup);
        Ok(())
    }

    /// Adds the file's rows, on the last setup. Under a sweep, a row that is there already is left
    /// out: it lacks the swept setting, or differed from another only by it.
    fn add_rows(&mut self, top: &Section<'_>, swept: Option<&String>) -> Result<(), Error> {
        for mut section in top.sections("row")? {
            let row = self.read_row(&mut section, swept)?;
            let twin = self
                .rows
                .iter()
                .find(|known| known.design.row == row.design.row);
            match twin {
                Some(_) if swept.is_some() => {}
                Some(_) => {
                    let reason = format!("the row {:?} is given twice; remove one", row.design.row);
                    return Err(section.error(reason));
                }
                None => self.rows.push(row),
            }
            if self.rows.len() > MAX_ROWS {
                return Err(section.error(format!("a study has at most {MAX_ROWS} rows; split it")));
            }
        }
        Ok(())
    }

    /// Adds the baselines that were asked for and that the file lacks, on the last setup.
    fn add_baselines(&mut self, top: &Section<'_>, swept: Option<&String>) -> Result<(), Error> {
        if !self.file.baselines {
            return Ok(());
        }
        let file = baselines::file();
        for mut section in Section::top(&file, &file.parse()?).sections("row")? {
            // These rows have no line in the user's file, and only its oracle can be at fault.
            let row = self
                .read_row(&mut section, swept)
                .map_err(|error| match error {
                    Error::Study { reason, .. } => {
                        top.error_at("oracle", format!("for the baselines, {reason}"))
                    }
                    other => other,
                })?;
            if self.designs().all(|known| known.row != row.design.row) {
                let offset = top.offset("oracle");
                self.rows.push(PreparedRow { offset, ..row });
            }
        }
        Ok(())
    }

    fn read_row(
        &self,
        section: &mut Section<'_>,
        swept: Option<&String>,
    ) -> Result<PreparedRow, Error> {
        let index = self.setups.len() - 1;
        let setup = &self.setups[index];
        let procedure = Procedure::read(section, setup)?;
        let settings: Settings = section.settings().collect();
        let point = |settings: &Settings| {
            let (setting, value) = settings.get_key_value(swept?)?;
            Some(SweepPoint {
                setting: setting.clone(),
                value: value.clone(),
            })
        };

        // Journals know a row by its name, which therefore holds all that sets it apart.
        let ((_, kind), own) = section
            .read()
            .split_first()
            .expect("the procedure is read first");
        let mut words = vec![kind.to_string()];
        words.extend(own.iter().map(|(key, value)| format!("{key}={value}")));
        words.extend(point(&setup.settings).as_ref().map(SweepPoint::word));

        let design = Design {
            study: self.name.clone(),
            row: words.join(" "),
            procedure: kind.to_string(),
            label: procedure.label.clone(),
            nu: procedure.nu,
            t: procedure.t,
            m: procedure.m,
            calls: procedure.calls,
            epsilon: setup.epsilon,
            sweep: point(&setup.settings).or_else(|| point(&settings)),
            plan: procedure.plan,
            paper: paper::read(section)?,
            notes: procedure.notes.clone(),
        };
        Ok(PreparedRow {
            setup: index,
            procedure,
            design,
            settings,
            offset: section.offset("procedure"),
        })
    }

    /// One replication of `rows`. Every setup gets the same task, and so common random numbers.
    pub(crate) fn replicate(
        &self,
        rows: &[&PreparedRow],
        task: &Task,
    ) -> Vec<Result<Outcome, String>> {
        let groups = rows.chunk_by(|a, b| a.setup == b.setup);
        let run = |group: &[&PreparedRow]| {
            let procedures = group.iter().map(|row| &row.procedure);
            Procedure::replicate(procedures, &self.setups[group[0].setup], task)
        };
        groups.flat_map(run).collect()
    }
}

impl fmt::Debug for Experiment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Experiment")
            .field("name", &self.name)
            .field("settings", &self.settings)
            .field("rows", &self.rows.len())
            .finish_non_exhaustive()
    }
}
