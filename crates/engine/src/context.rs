//! Carries the caller's `tracing` span to other threads.

use tracing::dispatcher::{self, DefaultGuard};
use tracing::span::Entered;
use tracing::{Dispatch, Span};

/// A span, with the subscriber that owns it, which may be local to the caller's thread.
pub(crate) struct Context {
    span: Span,
    subscriber: Option<Dispatch>,
}

impl Context {
    pub(crate) fn current() -> Self {
        let span = Span::current();
        let subscriber = (!span.is_none()).then(|| dispatcher::get_default(Dispatch::clone));
        Self { span, subscriber }
    }

    /// The tuple drops in order, so the span is left while its subscriber is still the default.
    pub(crate) fn enter(&self) -> (Entered<'_>, Option<DefaultGuard>) {
        let default = self.subscriber.as_ref().map(dispatcher::set_default);
        (self.span.enter(), default)
    }
}
