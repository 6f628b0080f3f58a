//! Setting the results of some rows aside, so that they are computed again.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{BufWriter, Write};

use super::lock::Claim;
use super::scan::{header, scan};
use super::{Codec, Identity, Journal, StudyInfo};
use crate::Error;

impl Journal {
    /// Moves the results of `rows` to a new journal in the subfolder `set-aside-N`. That is whole
    /// before this one changes, so a crash leaves each result in one or in both.
    pub(crate) fn set_aside(
        &self,
        identity: &Identity,
        rows: &BTreeSet<String>,
    ) -> Result<(), Error> {
        let (_claim, folder) = (Claim::new(self, &identity.name)?, self.folder());
        let Some(mut info) = StudyInfo::load(folder, &identity.name)? else {
            return Ok(());
        };
        info.identity().check(identity, folder)?;
        let old = info.take_rows(rows);
        if old.rows().next().is_none() {
            return Ok(());
        }
        let mut names = (1..).map(|number| folder.join(format!("set-aside-{number}")));
        let aside = names
            .find(|name| !name.exists())
            .expect("the names have no end");
        fs::create_dir(&aside).map_err(Error::file("create the folder", &aside))?;

        let (own, codec) = (identity.records_path(folder), Codec(identity.fingerprint()));
        let paths = [own.with_extension("kept"), identity.records_path(&aside)];
        for (path, is_aside) in paths.iter().zip([false, true]) {
            let failed = || Error::file("write", path);
            let (mut file, mut bytes) = (
                BufWriter::new(File::create(path).map_err(failed())?),
                header(identity),
            );
            scan(folder, identity, |record| {
                codec.copy(&mut bytes, record, |row, _| rows.contains(row) == is_aside);
                file.write_all(&std::mem::take(&mut bytes))
                    .map_err(failed())
            })?;
            let flushed = file.write_all(&bytes).and_then(|()| file.flush());
            flushed
                .and_then(|()| file.get_ref().sync_all())
                .map_err(failed())?;
        }
        old.save(&aside)?;
        fs::rename(&paths[0], &own).map_err(Error::file("write", &own))?;
        info.save(folder)
    }
}
