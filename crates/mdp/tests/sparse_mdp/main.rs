//! The exact MDP solvers, against enumeration of policies, value iteration and closed forms.

mod average;
mod discounted;
mod tables;
