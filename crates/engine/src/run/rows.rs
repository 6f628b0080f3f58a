//! Running a study that has several named rows.

use std::convert::Infallible;
use std::fmt::Display;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::results::Pages;
use crate::schedule::Rule;
use crate::study::validate_rows;
use crate::{Engine, Error, Grid, HalfWidth, Rate, Study, Table, Task, Verdict};

impl Study {
    /// Runs `f` on every point of a [`grid`](Self::grid), for a closure that returns no errors.
    ///
    /// # Errors
    ///
    /// As for [`Grid::run`].
    #[deprecated(
        since = "0.2.0",
        note = "use `grid(points).run(engine, f)`, where `f` returns `Ok`"
    )]
    pub fn run_grid<P, T>(
        &self,
        engine: &Engine,
        points: &[P],
        f: impl Fn(&Task, &P) -> T + Sync,
    ) -> Result<Table<T>, Error>
    where
        P: Serialize + Sync,
        T: Serialize + DeserializeOwned + Send,
    {
        let names = points.iter().map(crate::value::to_text).collect();
        Grid::new(self, points.iter().collect(), names)
            .run(engine, |task, point| Ok(f(task, point)))
    }

    /// Runs named rows that share work, by computing them together.
    ///
    /// `f` gets the positions in `rows` of those that this replication still lacks, in increasing
    /// order, and returns one result for each. A row's result must not depend on which others are
    /// wanted. A panic fails all the wanted rows.
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run), and unless there are 1 to 100,000 rows with different names of 1
    /// to 1,024 bytes.
    #[doc(hidden)]
    pub fn run_rows<T: Serialize + DeserializeOwned + Send>(
        &self,
        engine: &Engine,
        rows: &[impl AsRef<str>],
        f: impl Fn(&Task, &[usize]) -> Vec<T> + Sync,
    ) -> Result<Table<T>, Error> {
        self.try_run_rows(engine, rows, |task, wanted| {
            f(task, wanted)
                .into_iter()
                .map(Ok::<_, Infallible>)
                .collect()
        })
    }

    /// Like [`run_rows`](Self::run_rows), for rows that can fail one by one. A panic still fails all the
    /// wanted rows.
    ///
    /// # Errors
    ///
    /// As for [`run_rows`](Self::run_rows).
    #[doc(hidden)]
    pub fn try_run_rows<T, E>(
        &self,
        engine: &Engine,
        rows: &[impl AsRef<str>],
        f: impl Fn(&Task, &[usize]) -> Vec<Result<T, E>> + Sync,
    ) -> Result<Table<T>, Error>
    where
        T: Serialize + DeserializeOwned + Send,
        E: Display,
    {
        self.try_run_rows_until(engine, rows, None::<(f64, fn(usize, &T) -> bool)>, f)
    }

    /// Like [`try_run_rows`](Self::try_run_rows), but given a threshold and the event of each row,
    /// stops a row once the side of its rate is proved with 95% confidence.
    ///
    /// # Errors
    ///
    /// As for [`Grid::run`].
    #[doc(hidden)]
    pub fn try_run_rows_until<T: Serialize + DeserializeOwned + Send, E: Display>(
        &self,
        engine: &Engine,
        rows: &[impl AsRef<str>],
        target: Option<(f64, impl Fn(usize, &T) -> bool)>,
        f: impl Fn(&Task, &[usize]) -> Vec<Result<T, E>> + Sync,
    ) -> Result<Table<T>, Error> {
        let mut study = self.clone();
        if let Some((threshold, _)) = target {
            study.validate_target(HalfWidth::Threshold(threshold), 0.95)?;
            study.looks_often = true;
        }
        let rule: &Rule<'_, Pages<T>> = &|results, look| {
            target.as_ref().is_some_and(|(threshold, event)| {
                let prefix = results.iter().take_while(|(number, _)| *number < look.end);
                let rate: Rate = prefix.map(|(_, result)| event(look.row, result)).collect();
                rate.verdict(*threshold, 0.95) != Some(Verdict::Undecided)
            })
        };
        let rows: Vec<_> = rows.iter().map(|row| row.as_ref().to_owned()).collect();
        validate_rows(&rows)?;
        study.tabulate(
            engine,
            &rows,
            target.is_some().then_some(rule),
            &|task, wanted, results| {
                let values = f(task, wanted).into_iter();
                if values.len() == wanted.len() {
                    return results.extend(values.map(|value| value.map_err(|e| e.to_string())));
                }
                let message = format!(
                    "returned {} results for {} wanted rows",
                    values.len(),
                    wanted.len()
                );
                results.resize_with(wanted.len(), || Err(message.clone()));
            },
        )
    }
}
