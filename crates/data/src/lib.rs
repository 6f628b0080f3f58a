//! Reads matrix games, MDPs and their sample logs from CSV, JSON, PGN, NPY and NFG files, as people
//! save them.
//!
//! The content decides what a file is, never its name. Exact input comes back whole; a log comes
//! back as a stream of records, so it may be larger than memory.
//!
//! ```
//! use pbssp_data::{GameFile, Options, Source};
//!
//! let text = "Penalties, 2024\n\n;left;right\nleft;0,58;95%\nright;0,93;7/10\n";
//! let source = Source::new("kicks.csv", text.as_bytes());
//! let GameFile::Exact(game) = GameFile::read(source, &Options::default())? else {
//!     unreachable!("this is a matrix, not a log");
//! };
//! assert_eq!(game.labels.rows, ["left", "right"]);
//! assert_eq!(game.payoffs[(0, 1)], 0.95);
//! # Ok::<(), pbssp_data::Error>(())
//! ```
//!
//! Text may be UTF-8, UTF-16 or Windows-1252, with any line ends, and cells separated by commas,
//! semicolons, tabs, bars or spaces. Where a file can be read in two ways, the error or warning
//! names the setting that decides: `--decimal` in a message is [`Options::decimal`], and so on.

#[macro_use]
mod message;

mod array;
mod blocks;
mod brackets;
mod columns;
mod convert;
mod encoding;
mod error;
mod exact;
mod game;
mod header;
mod labels;
pub mod limits;
mod long;
mod matrix;
mod mdp;
mod nfg;
mod npy;
mod number;
mod options;
mod reading;
mod records;
mod source;
mod spellings;
mod table;

pub use columns::Column;
pub use error::{Error, ErrorKind, Warning};
pub use exact::{ExactGame, GameLabels};
pub use game::{GameFile, GameRecord, GameRecords, Outcomes};
pub use mdp::{ExactMdp, MdpFile, MdpLabels, MdpRecord, MdpRecords};
pub use message::Message;
pub use options::{ColumnNames, DecimalMark, Ends, Input, MatrixLabels, Options};
pub use reading::{Format, Reading};
pub use source::Source;
