//! Carries the caller's `tracing` span to other threads.

use tracing::dispatcher::{self, DefaultGuard};
use tracing::span::{Entered, EnteredSpan};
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

    pub(crate) fn enter(&self) -> Inside<'_> {
        let subscriber = self.subscriber.as_ref().map(dispatcher::set_default);
        let span = self.span.enter();
        // A waiting thread may be inside this span already, below another task's. Subscribers
        // then ignore the second entry, and only a new child can take the other's place.
        let is_buried = subscriber.is_some() && Span::current().id() != self.span.id();
        let stand_in =
            is_buried.then(|| tracing::error_span!(parent: &self.span, "task").entered());
        Inside {
            _stand_in: stand_in,
            _span: span,
            _subscriber: subscriber,
        }
    }
}

/// Fields drop in order, so spans are left while their subscriber is still the default.
pub(crate) struct Inside<'a> {
    _stand_in: Option<EnteredSpan>,
    _span: Entered<'a>,
    _subscriber: Option<DefaultGuard>,
}
