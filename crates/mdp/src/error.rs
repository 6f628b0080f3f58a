/// An MDP that is malformed, has no finite answer, or is beyond double precision.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum MdpError {
    /// An action that cannot be added.
    #[error("an action of state {state} is invalid: {reason}")]
    #[non_exhaustive]
    Action {
        /// The state, counted from 0.
        state: usize,
        /// What is wrong.
        reason: String,
    },
    /// A state that cannot be left or stayed in.
    #[error("state {state} has no actions; add at least one, state by state in order")]
    #[non_exhaustive]
    NoActions {
        /// The state, counted from 0.
        state: usize,
    },
    /// The gain could not be pinned down.
    #[error(
        "the optimal gain could not be found to 1e-6 of the range of the rewards. This happens \
         when some states take over 1e10 steps to leave; make them absorbing, or merge them"
    )]
    #[non_exhaustive]
    Unresolved {},
    /// A discount out of range.
    #[error("the discount is {found}, but must be above 0 and at most 1")]
    #[non_exhaustive]
    Discount {
        /// The discount.
        found: f64,
    },
    /// With no discount, a policy can go on gaining for ever.
    #[error(
        "the total reward is unbounded: a policy can return to state {state} for ever, and gain \
         each time. Use a discount below 1, or the average reward"
    )]
    #[non_exhaustive]
    UnboundedAbove {
        /// A state on such a cycle, counted from 0.
        state: usize,
    },
    /// With no discount, every policy goes on losing for ever.
    #[error(
        "the total reward is unbounded below: from state {state} no policy ends the episode, and \
         every one goes on losing. Use a discount below 1, or the average reward"
    )]
    #[non_exhaustive]
    UnboundedBelow {
        /// A state from which no episode ends, counted from 0.
        state: usize,
    },
    /// With no discount, the total swings for ever on a cycle whose rewards cancel, and no way to
    /// end the episode is as good as the top of the swing.
    #[error(
        "the total reward has no limit: a policy can return to state {state} for ever, by rewards \
         that cancel. Use a discount below 1, or the average reward"
    )]
    #[non_exhaustive]
    NoLimit {
        /// A state on such a cycle, counted from 0.
        state: usize,
    },
    /// The discounted or total values could not be pinned down.
    #[error(
        "the values could not be found to 1e-6 of their size. This happens when they overflow, or \
         when a good policy can go on for over 1e9 steps; use a smaller discount"
    )]
    #[non_exhaustive]
    Imprecise {},
}
