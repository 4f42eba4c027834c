//! The scoreboard: the default of `uie estimate` on simulated logs, against a smoother that is told the truth.
//!
//! A seed gives a [`Recipe`], which gives a log. The default and the reference each estimate its inputs, which gives
//! an [`Outcome`]. The [`table`] sums those up by kind. `docs/accuracy.md` explains the columns.

#[path = "../../../crates/uie-learn/tests/learning/plants.rs"]
mod builders;
mod case;
mod default;
#[path = "../../../crates/uie-learn/tests/learning/dice.rs"]
mod dice;
mod files;
mod inputs;
mod outcome;
mod plants;
mod process;
mod recipe;
mod reference;
mod scores;
mod simulation;
mod table;
mod troubles;

use std::num::NonZero;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use anyhow::{Context, Result};

pub use files::save;
pub use outcome::Outcome;
pub use recipe::Recipe;
pub use table::{Rates, rates, table};

/// The outcomes of these recipes, in their order, from all cores.
///
/// An error or a panic of the default is an outcome. It is an error only if a log or its reference cannot be made.
pub fn study(recipes: &[Recipe]) -> Result<Vec<Outcome>> {
    let next = AtomicUsize::new(0);
    let finished = Mutex::new(Vec::new());
    let work = || loop {
        let index = next.fetch_add(1, Ordering::Relaxed);
        let Some(&recipe) = recipes.get(index) else { return };
        let outcomes = Outcome::of(recipe).with_context(|| format!("cannot set up {recipe}"));
        finished.lock().expect("a push does not panic").push((index, outcomes));
    };
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, NonZero::get) {
            scope.spawn(work);
        }
    });
    let mut finished = finished.into_inner().expect("a push does not panic");
    finished.sort_by_key(|&(index, _)| index);
    let mut all = Vec::new();
    for (_, outcomes) in finished {
        all.extend(outcomes?);
    }
    Ok(all)
}
