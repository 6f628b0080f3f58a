use std::fs;
use std::path::PathBuf;

use pbssp_engine::{ErrorKind, Journal, Study};
use tempfile::{TempDir, tempdir};

use crate::common::{bits, engine, simulate, size};

const HEADER: usize = 16;
const RECORD: usize = 44;

/// A finished study, the path of its records, and their bytes.
fn finished(replications: u64) -> (TempDir, Study, PathBuf, Vec<u8>) {
    let folder = tempdir().unwrap();
    let study = Study::new("s").replications(replications).journal(&folder);
    study.run(&engine(1), simulate).unwrap();
    let path = folder.path().join("s.journal");
    let bytes = fs::read(&path).unwrap();
    assert_eq!(bytes.len(), HEADER + RECORD * replications as usize);
    (folder, study, path, bytes)
}

#[test]
fn a_journal_cut_at_any_byte_resumes() {
    let (_folder, study, path, bytes) = finished(2);
    let engine = engine(1);
    let expected = bits(&study.run(&engine, simulate).unwrap());
    for length in 0..bytes.len() {
        fs::write(&path, &bytes[..length]).unwrap();
        let run = study.run(&engine, simulate).unwrap();
        assert_eq!(bits(&run), expected);
        assert_eq!(
            run.report().resumed as usize,
            length.saturating_sub(HEADER) / RECORD
        );
        assert_eq!(run.report().damage, []);
        assert_eq!(size(&path) as usize, bytes.len());
    }
}

#[test]
fn any_flipped_bit_is_reported_and_costs_only_its_record() {
    let (folder, study, path, bytes) = finished(4);
    let expected = bits(&study.run(&engine(1), simulate).unwrap());
    for bit in 0..8 * (HEADER + 3 * RECORD) {
        let mut damaged = bytes.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        fs::write(&path, damaged).unwrap();
        let table = Journal::new(&folder).read::<f64>("s").unwrap();
        let lost = (bit / 8)
            .checked_sub(HEADER)
            .map(|offset| (offset / RECORD) as u64);
        let kept: Vec<_> = expected
            .iter()
            .copied()
            .filter(|&(k, _)| Some(k) != lost)
            .collect();
        assert_eq!(bits(&table.rows()[0]), kept);
        let [damage] = &table.report().damage[..] else {
            panic!("bit {bit} went unreported")
        };
        assert!(damage.bytes.contains(&(bit as u64 / 8)));
    }
}

#[test]
fn a_run_computes_again_what_damage_took() {
    let (_folder, study, path, mut bytes) = finished(60_000);
    let expected = bits(&study.run(&engine(1), simulate).unwrap());
    // The first stretch is longer than the reader's buffer; the second is what a power cut leaves.
    bytes[HEADER + 100 * RECORD..][..30_000 * RECORD].fill(0xF5);
    bytes[HEADER + 59_990 * RECORD..].fill(0);
    fs::write(&path, bytes).unwrap();
    for computed in [30_010, 0] {
        let run = study.run(&engine(2), simulate).unwrap();
        assert_eq!(
            (bits(&run), run.report().computed),
            (expected.clone(), computed)
        );
        assert_eq!(run.report().warnings().len(), 2);
    }
}

#[test]
fn the_records_of_another_study_are_refused_and_left_alone() {
    let (folder, _, path, bytes) = finished(3);
    fs::remove_file(folder.path().join("s.study.json")).unwrap();
    let error = Study::new("s")
        .seed(1)
        .journal(&folder)
        .run(&engine(1), simulate)
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::BadInput);
    assert_eq!(fs::read(path).unwrap(), bytes);
}

#[test]
fn a_folder_that_cannot_be_made_is_named() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let folder = file.path().join("below");
    let error = Study::new("s")
        .journal(&folder)
        .run(&engine(1), simulate)
        .unwrap_err();
    assert!(
        error
            .to_string()
            .starts_with(&format!("cannot create the folder {}", folder.display()))
    );
}
