//! Calling libraries that panic where they should fail, as on a damaged file or a full disk.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;
use std::sync::atomic::{AtomicUsize, Ordering};

/// For the whole process, since such a library may panic on threads of its own.
static EXPECTING: AtomicUsize = AtomicUsize::new(0);

/// The result of `work`, or `None` if it panicked. Nothing is printed: the caller says what went wrong.
pub fn contain<T>(work: impl FnOnce() -> T) -> Option<T> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if EXPECTING.load(Ordering::SeqCst) == 0 {
                print(panic);
            }
        }));
    });
    EXPECTING.fetch_add(1, Ordering::SeqCst);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    EXPECTING.fetch_sub(1, Ordering::SeqCst);
    outcome.ok()
}
