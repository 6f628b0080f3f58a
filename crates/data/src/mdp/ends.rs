//! Ends of episodes that the user has not said what to do with.

use crate::error::{Error, Result, Warning};
use crate::{MdpRecord, Message};

fn choices() -> Message {
    message!("give " ["--discount", "G"] " for the reward of an episode (its total at G = 1), or "
        ["--restart", "STATE"] " for the average reward when each is followed by that state")
}

/// Watches whether reading past the ends gives an answer that the table could mean.
#[derive(Default)]
pub(super) struct Undeclared {
    first_line: Option<u64>,
    states: Vec<Seen>,
    /// The state entered by the last record, if that ended an episode.
    just_entered: Option<usize>,
    /// Whether some end was followed by a record from the state that it entered, and some not.
    goes_on: bool,
    jumps: bool,
}

#[derive(Clone, Copy, Default)]
struct Seen {
    after_end: bool,
    has_records: bool,
    is_left: bool,
}

impl Undeclared {
    pub fn watch(&mut self, record: &MdpRecord, ends: bool, line: u64) {
        let (state, next) = (record.state, record.next_state);
        let count = self.states.len().max(state.max(next) + 1);
        self.states.resize(count, Seen::default());
        self.states[state].has_records = true;
        self.states[state].is_left |= next != state;
        self.states[next].after_end |= ends;
        if let Some(entered) = std::mem::replace(&mut self.just_entered, ends.then_some(next)) {
            self.goes_on |= entered == state;
            self.jumps |= entered != state;
        }
        self.first_line = self.first_line.or(ends.then_some(line));
    }

    /// It is enough to warn if every end leads to an absorbing state, or if a log simply goes on
    /// from each.
    pub fn verdict(&self, is_log: bool) -> Result<Option<Warning>> {
        let Some(line) = self.first_line else {
            return Ok(None);
        };
        let mut entered = self.states.iter().filter(|seen| seen.after_end);
        let reading = if entered.all(|seen| seen.has_records && !seen.is_left) {
            "in states that absorb, so the long-run average is what those states earn"
        } else if is_log && self.goes_on && !self.jumps {
            "and the log goes on from each end, so it was read as one long run"
        } else {
            return Err(refusal().at(line));
        };
        Ok(Some(Warning(
            message!("episodes end {reading}; " {choices()}),
        )))
    }
}

pub(super) fn refusal() -> Error {
    Error::ambiguous(message!("an episode ends here; " {choices()}))
}
