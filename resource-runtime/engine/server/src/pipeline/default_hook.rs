//! Telling the methods of [`Hooks`](super::Hooks) that a type leaves at their defaults, so that those cost nothing.
//!
//! Each mark names the implementing type, so a method that hands on to another type's default is not taken for one.

use std::any::{TypeId, type_name};
use std::cell::Cell;
use std::future::{Ready, ready};
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll};

/// The future of an async method that `H` does not implement for `T`.
pub(super) struct DefaultFuture<H: ?Sized, T, R>(Ready<R>, PhantomData<fn(&H, T)>);

impl<H: ?Sized, T, R> DefaultFuture<H, T, R> {
    pub(super) fn new(outcome: R) -> Self {
        Self(ready(outcome), PhantomData)
    }

    /// Whether `method`, which is not called, returns this. By name, since its future need not be `'static`.
    pub(super) fn comes_from<A, F>(_method: impl FnOnce(A) -> F) -> bool {
        type_name::<F>() == type_name::<Self>()
    }
}

impl<H: ?Sized, T, R> Future for DefaultFuture<H, T, R> {
    type Output = R;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<R> {
        Pin::new(&mut self.0).poll(context)
    }
}

/// The methods that are not async, and so return nothing to know their defaults by.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Method {
    BeforeCreate,
    AfterCreate,
    BeforeUpdate,
    AfterUpdate,
    BeforeDelete,
    AfterDelete,
    BeforeRestore,
    AfterRestore,
    AfterChildren,
    View,
}

impl Method {
    pub(super) const COUNT: usize = Self::View as usize + 1;
}

thread_local! {
    static LAST_DEFAULT: Cell<Option<(TypeId, Method)>> = const { Cell::new(None) };
}

fn mark<H: ?Sized + 'static, T: 'static>(method: Method) -> Option<(TypeId, Method)> {
    Some((TypeId::of::<(PhantomData<H>, T)>(), method))
}

/// Each default says that it ran.
pub(super) fn note_default<H: ?Sized + 'static, T: 'static>(method: Method) {
    LAST_DEFAULT.set(mark::<H, T>(method));
}

pub(super) fn default_ran<H: 'static, T: 'static>(method: Method) -> bool {
    LAST_DEFAULT.take() == mark::<H, T>(method)
}
