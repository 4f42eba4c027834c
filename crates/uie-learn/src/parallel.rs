//! Independent fits or passes, side by side.

use std::num::NonZero;
use std::sync::Mutex;
use std::thread;

pub(crate) fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZero::get)
}

/// `work(0)`, `work(1)`, … on every core. No result depends on their number.
pub fn in_parallel<T: Send, E: Send>(
    count: usize,
    work: impl Fn(usize) -> Result<T, E> + Sync,
) -> Result<Vec<T>, E> {
    let mut results: Vec<Option<Result<T, E>>> = (0..count).map(|_| None).collect();
    let slots = Mutex::new(results.iter_mut().enumerate());
    let next = || slots.lock().ok()?.next();
    let drain = || std::iter::from_fn(next).for_each(|(k, slot)| *slot = Some(work(k)));
    thread::scope(|scope| {
        for _ in 1..cores().min(count) {
            // Where the system refuses a thread, the others take its share.
            drop(thread::Builder::new().spawn_scoped(scope, drain));
        }
        drain();
    });
    results.into_iter().flatten().collect()
}
