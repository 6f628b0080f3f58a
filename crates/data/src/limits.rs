//! The largest input that is read. Anything past a limit is refused as soon as it shows, and
//! nothing is allocated on the word of a header.

/// The cells of a game: 5,000 x 5,000, or as many in another shape.
pub const GAME_CELLS: usize = 25_000_000;

/// The different labels in one role: the strategies of a player, states, or actions.
pub const LABELS: usize = 10_000_000;

/// The rows of an exact MDP. A log may have any number.
pub const TRANSITIONS: usize = 100_000_000;

/// The bytes of one label.
pub const LABEL_BYTES: usize = 4_096;

/// The bytes of one line, with each delimiter counted as 8.
pub const LINE_BYTES: usize = 128 << 20;
