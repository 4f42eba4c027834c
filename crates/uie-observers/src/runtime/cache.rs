//! The supply of steps, each built once for as long as it stays the same.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Instant, Layout, StepMap};
use crate::{Result, Sampling};

/// How many numbers the remembered steps may hold.
const REMEMBERED: usize = 1 << 21;

/// A method's formula for the step of each sample. Samples come in order, from 0 after each reset, but a
/// time-invariant rule is not asked twice for the same thing.
pub(crate) trait StepRule: Send {
    fn step(&mut self, at: Instant<'_>) -> Result<StepMap>;

    /// After the last sample: a step that estimates `row`, if the samples so far allow one.
    fn late_step(&mut self, _at: Instant<'_>, _row: usize) -> Result<Option<StepMap>> {
        Ok(None)
    }
}

/// What a method does about missing samples.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Gaps {
    /// It needs them filled in.
    Fill,
    /// Its steps leave them out.
    Skip,
}

pub(super) struct StepCache {
    pub(super) layout: Layout,
    pub(super) sampling: Sampling,
    pub(super) on_gaps: Gaps,
    pub(super) current: Arc<StepMap>,
    rule: Box<dyn StepRule>,
    varying: bool,
    /// Whether `current` serves every later sample of a complete log.
    steady: bool,
    key: Vec<u64>,
    known: HashMap<Vec<u64>, Arc<StepMap>>,
}

impl StepCache {
    pub(super) fn new(
        layout: Layout,
        sampling: Sampling,
        on_gaps: Gaps,
        varying: bool,
        mut rule: Box<dyn StepRule>,
    ) -> Result<Self> {
        let missing = vec![false; layout.width()];
        let start = Instant { sample: 0, layout: &layout, sampling: &sampling, missing: &missing };
        let current = Arc::new(rule.step(start)?);
        let (key, known) = Default::default();
        Ok(Self { layout, sampling, on_gaps, current, rule, varying, steady: false, key, known })
    }

    /// The first sample from which a complete log has one step, if there is one.
    pub(super) fn steady_from(&self) -> Option<usize> {
        (!self.varying && self.sampling.even_interval().is_some()).then_some(self.layout.window - 1)
    }

    pub(super) fn reset(&mut self) {
        self.steady = false;
    }

    /// Makes `current` the step of this sample. `gaps` says whether anything is `missing`.
    #[inline]
    pub(super) fn select(&mut self, sample: usize, missing: &[bool], gaps: bool) -> Result<()> {
        let masked = gaps && self.on_gaps == Gaps::Skip;
        if self.steady && !masked { Ok(()) } else { self.look_up(sample, missing, masked) }
    }

    fn look_up(&mut self, sample: usize, missing: &[bool], masked: bool) -> Result<()> {
        let at = Instant { sample, layout: &self.layout, sampling: &self.sampling, missing };
        if self.varying {
            self.current = Arc::new(self.rule.step(at)?);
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
                self.current = Arc::new(self.rule.step(at)?);
                let each = self.current.map.height() * self.current.map.width() + self.key.len() + 64;
                if self.known.len() * each > REMEMBERED {
                    self.known.clear();
                }
                self.known.insert(self.key.clone(), Arc::clone(&self.current));
            }
        }
        self.steady = !masked && self.steady_from() == Some(earlier);
        Ok(())
    }

    /// Makes `current` the step that estimates `row` after the `last` sample, if there is one.
    pub(super) fn select_late(&mut self, last: usize, missing: &[bool], row: usize) -> Result<bool> {
        let at = Instant { sample: last, layout: &self.layout, sampling: &self.sampling, missing };
        let Some(step) = self.rule.late_step(at, row)? else { return Ok(false) };
        self.current = Arc::new(step);
        self.steady = false;
        Ok(true)
    }
}
