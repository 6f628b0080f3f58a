//! Scratch space that tasks reuse.

use std::cell::RefCell;
use std::fmt;

use crossbeam::utils::CachePadded;
use thread_local::ThreadLocal;

/// Reusable scratch space, so that tasks need not allocate their buffers each time.
///
/// Each thread keeps its own values, on their own cache lines. Which value a task gets depends on
/// scheduling, so a result must not depend on what an earlier task left in it.
///
/// ```
/// use pbssp_engine::{Task, Workspace};
/// use rand::RngExt;
///
/// let buffers = Workspace::new();
/// let medians = Task::root(1).map(100, |task| {
///     buffers.with(|| vec![0.0; 999], |draws| {
///         let mut rng = task.rng();
///         draws.fill_with(|| rng.random::<f64>());
///         *draws.select_nth_unstable_by(499, f64::total_cmp).1
///     })
/// });
/// assert!(medians.iter().all(|median| (median - 0.5).abs() < 0.1));
/// ```
pub struct Workspace<T: Send> {
    spare: ThreadLocal<CachePadded<RefCell<Vec<CachePadded<T>>>>>,
}

impl<T: Send> Workspace<T> {
    /// An empty workspace. Values are made on demand, and live until it is dropped.
    pub const fn new() -> Self {
        Self {
            spare: ThreadLocal::new(),
        }
    }

    /// Lends `f` a spare value, calling `make` if this thread has none.
    ///
    /// `f` may run parallel work: a task that enters the workspace meanwhile gets another value.
    /// If `f` panics, its value is dropped instead of being reused.
    pub fn with<R>(&self, make: impl FnOnce() -> T, f: impl FnOnce(&mut T) -> R) -> R {
        let spare = self.spare.get_or_default();
        let reused = spare.borrow_mut().pop();
        let mut value = reused.unwrap_or_else(|| CachePadded::new(make()));
        let result = f(&mut value);
        spare.borrow_mut().push(value);
        result
    }
}

impl<T: Send> Default for Workspace<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Send> fmt::Debug for Workspace<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Workspace").finish_non_exhaustive()
    }
}
