//! Reading a file of records from end to end, around any damage, in bounded memory.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use super::manifest::is_absent;
use super::record::Record;
use super::{Codec, Identity, Parsed};
use crate::{Damage, Error};

const MAGIC: &[u8; 8] = b"PBSSPJNL";
const HEADER_BYTES: usize = 16;
const READ_BYTES: u64 = 1 << 20;
const MAX_LISTED_DAMAGE: usize = 20;

#[derive(Default)]
pub(crate) struct Scanned {
    pub(crate) damage: Vec<Damage>,
    /// The file's length without a last record that was cut short, or 0 if it has no record yet.
    pub(crate) length: u64,
}

impl Scanned {
    fn note(&mut self, path: &Path, bytes: Range<u64>) {
        if self.damage.len() == MAX_LISTED_DAMAGE {
            self.damage[MAX_LISTED_DAMAGE - 1].bytes.end = bytes.end;
        } else {
            self.damage.push(Damage {
                path: path.to_owned(),
                bytes,
            });
        }
    }
}

pub(super) fn header(identity: &Identity) -> Vec<u8> {
    [
        &MAGIC[..],
        &identity.format().to_le_bytes(),
        &identity.fingerprint().to_le_bytes(),
    ]
    .concat()
}

/// Calls `visit` on each sound record that the study's file held when the scan began.
pub(super) fn scan(
    folder: &Path,
    identity: &Identity,
    mut visit: impl FnMut(Record<'_>) -> Result<(), Error>,
) -> Result<Scanned, Error> {
    let path = &identity.records_path(folder);
    let mut scanned = Scanned::default();
    let file = match File::open(path) {
        Err(error) if is_absent(&error) => return Ok(scanned),
        file => file.map_err(Error::file("read", path))?,
    };
    let length = file.metadata().map_err(Error::file("read", path))?.len();
    let mut file = file.take(length);
    let mut read_more = |buffer: &mut Vec<u8>| {
        let read = (&mut file).take(READ_BYTES).read_to_end(buffer);
        read.map(|bytes| bytes > 0)
            .map_err(Error::file("read", path))
    };

    let mut buffer = Vec::new();
    let mut more = read_more(&mut buffer)?;
    if buffer.len() <= HEADER_BYTES {
        return Ok(scanned);
    }
    let sound_header = buffer.starts_with(&header(identity));

    let codec = Codec(identity.fingerprint());
    let mut position = if sound_header { HEADER_BYTES } else { 0 };
    // `buffer` starts at `offset` in the file. The last sound record ends at `sound`, and `cut`
    // is the first place after it that looks like a record running past the end of the file.
    let (mut offset, mut sound, mut cut) = (0, position as u64, None);
    while more || position < buffer.len() {
        let here = offset + position as u64;
        match codec.parse(&buffer[position..]) {
            Parsed::Record(record, size) => {
                if sound < here {
                    scanned.note(path, sound..here);
                }
                visit(record)?;
                position += size;
                (sound, cut) = (here + size as u64, None);
            }
            Parsed::Cut if more => {
                buffer.drain(..position);
                (offset, position) = (here, 0);
                more = read_more(&mut buffer)?;
            }
            // A damaged length looks the same as a cut, so go on looking for records.
            Parsed::Cut => (cut, position) = (cut.or(Some(here)), position + 1),
            Parsed::Invalid => position += 1,
        }
    }
    if sound == 0 {
        let reason =
            "its contents do not belong to the manifest beside it; restore both or remove both";
        return Err(Error::unreadable(path, reason));
    }
    scanned.length = cut.unwrap_or(offset + position as u64);
    if sound < scanned.length {
        scanned.note(path, sound..scanned.length);
    }
    Ok(scanned)
}
