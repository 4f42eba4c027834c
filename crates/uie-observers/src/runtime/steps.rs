//! The supply of steps, each built once for as long as it stays the same.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Layout, Moment, Step};
use crate::{Result, Sampling};

/// How many numbers the remembered steps may hold.
const REMEMBERED: usize = 1 << 21;

/// A method's formula for the step of each sample. Samples come in order, from 0 after each reset, but a
/// time-invariant recipe is not asked twice for the same thing.
pub(crate) trait Recipe: Send {
    fn step(&mut self, at: Moment<'_>) -> Result<Step>;

    /// After the last sample: a step that estimates `row`, if the samples so far allow one.
    fn late_step(&mut self, _at: Moment<'_>, _row: usize) -> Result<Option<Step>> {
        Ok(None)
    }
}

/// What a method does about missing samples.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Schedule {
    /// It needs them filled in.
    Recursive,
    /// Its steps leave them out.
    Window,
}

pub(super) struct Steps {
    pub(super) layout: Layout,
    pub(super) sampling: Sampling,
    pub(super) schedule: Schedule,
    pub(super) current: Arc<Step>,
    recipe: Box<dyn Recipe>,
    varying: bool,
    /// Whether `current` serves every later sample of a complete log.
    settled: bool,
    key: Vec<u64>,
    known: HashMap<Vec<u64>, Arc<Step>>,
}

impl Steps {
    pub(super) fn new(
        layout: Layout,
        sampling: Sampling,
        schedule: Schedule,
        varying: bool,
        mut recipe: Box<dyn Recipe>,
    ) -> Result<Self> {
        let missing = vec![false; layout.width()];
        let current = Arc::new(recipe.step(Moment {
            sample: 0,
            layout: &layout,
            sampling: &sampling,
            missing: &missing,
        })?);
        let (key, known) = Default::default();
        Ok(Self { layout, sampling, schedule, current, recipe, varying, settled: false, key, known })
    }

    /// The first sample from which a complete log has one step, if there is one.
    pub(super) fn settles_at(&self) -> Option<usize> {
        (!self.varying && self.sampling.even_interval().is_some()).then_some(self.layout.window - 1)
    }

    pub(super) fn reset(&mut self) {
        self.settled = false;
    }

    /// Makes `current` the step of this sample. `gaps` says whether anything is `missing`.
    #[inline]
    pub(super) fn select(&mut self, sample: usize, missing: &[bool], gaps: bool) -> Result<()> {
        let masked = gaps && self.schedule == Schedule::Window;
        if self.settled && !masked { Ok(()) } else { self.look_up(sample, missing, masked) }
    }

    fn look_up(&mut self, sample: usize, missing: &[bool], masked: bool) -> Result<()> {
        let at = Moment { sample, layout: &self.layout, sampling: &self.sampling, missing };
        if self.varying {
            self.current = Arc::new(self.recipe.step(at)?);
            return Ok(());
        }
        let earlier = sample.min(self.layout.window - 1);
        self.key.clear();
        self.key.push(earlier as u64);
        if self.sampling.even_interval().is_none() {
            self.key.extend((0..earlier).map(|back| at.interval(back).to_bits()));
        }
        if masked {
            self.key.extend((0..missing.len() as u64).filter(|&column| missing[column as usize]));
        }
        match self.known.get(&self.key) {
            Some(step) => self.current = Arc::clone(step),
            None => {
                self.current = Arc::new(self.recipe.step(at)?);
                let each = self.current.map.height() * self.current.map.width() + self.key.len() + 64;
                if self.known.len() * each > REMEMBERED {
                    self.known.clear();
                }
                self.known.insert(self.key.clone(), Arc::clone(&self.current));
            }
        }
        self.settled = !masked && self.settles_at() == Some(earlier);
        Ok(())
    }

    /// Makes `current` the step that estimates `row` after the `last` sample, if there is one.
    pub(super) fn select_late(&mut self, last: usize, missing: &[bool], row: usize) -> Result<bool> {
        let at = Moment { sample: last, layout: &self.layout, sampling: &self.sampling, missing };
        let Some(step) = self.recipe.late_step(at, row)? else { return Ok(false) };
        (self.current, self.settled) = (Arc::new(step), false);
        Ok(true)
    }
}
