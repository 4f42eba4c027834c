//! Time-varying models, and the cursor that reads any model instant by instant.

use std::fmt;
use std::sync::Arc;

use uie_linalg::Matrix;

use crate::discretize::HoldSeries;
use crate::header::{Header, header_accessors};
use crate::{Continuous, Discrete, Key, Lti, Matrices, ModelError, Noise, Stage, TimeDomain};

/// A list for each of A, B, G, C, D, H and the noise, with one entry where that part is constant.
#[derive(Debug)]
pub(crate) struct Table {
    pub(crate) plant: Arc<[Vec<Matrix>; 6]>,
    pub(crate) noise: Vec<Noise>,
    pub(crate) steps: usize,
}

impl Table {
    #[inline(always)]
    pub(crate) fn stage(&self, k: usize) -> Stage<'_> {
        let entry = |length: usize| k.min(length - 1);
        Stage::new(
            |index| &self.plant[index][entry(self.plant[index].len())],
            &self.noise[entry(self.noise.len())],
        )
    }
}

/// Works out the steps of a continuous model as they are read, so that a long log needs no table.
pub(crate) trait Sampler: Send + Sync {
    fn steps(&self) -> Option<usize>;
    fn plant_varies(&self) -> bool;
    fn stage(&mut self, k: usize) -> Result<Stage<'_>, ModelError>;
    /// A copy in which `noise` stands in for a Q or R that the plant lacks.
    fn with_default_noise(&self, noise: &Noise) -> Box<dyn Sampler>;
    fn boxed_clone(&self) -> Box<dyn Sampler>;
    fn series(&self) -> Option<HoldSeries>;
}

impl Clone for Box<dyn Sampler> {
    fn clone(&self) -> Self {
        self.boxed_clone()
    }
}

type Edit<T> = dyn Fn(<T as TimeDomain>::Instant, &mut Matrices) + Send + Sync;

#[derive(Clone)]
pub(crate) enum Source<T: TimeDomain> {
    /// Only in a cursor over a time-invariant model.
    Constant,
    Closure(Arc<Edit<T>>),
    /// Only in discrete time.
    Table(Arc<Table>),
    /// Only in discrete time.
    Sampled(Box<dyn Sampler>),
}

/// A time-varying model, from a closure or a table.
#[derive(Clone)]
pub struct Ltv<T: TimeDomain> {
    pub(crate) base: Lti<T>,
    pub(crate) source: Source<T>,
    /// The times at which a continuous table has kinks.
    pub(crate) knots: Arc<[f64]>,
    /// The number of steps of a discrete closure, if that is known.
    pub(crate) end: Option<usize>,
}

/// A time-varying model in discrete time.
pub type DiscreteLtv = Ltv<Discrete>;
/// A time-varying model in continuous time.
pub type ContinuousLtv = Ltv<Continuous>;

impl<T: TimeDomain> fmt::Debug for Ltv<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ltv").field("base", &self.base).finish_non_exhaustive()
    }
}

impl<T: TimeDomain> Ltv<T> {
    /// A model whose matrices are those of `base` as `edit` changes them for each step or time.
    ///
    /// The result is validated each time it is read. Reading allocates only when Q, R or S changes.
    pub fn from_fn(base: Lti<T>, edit: impl Fn(T::Instant, &mut Matrices) + Send + Sync + 'static) -> Self {
        Self::new(base, Source::Closure(Arc::new(edit)))
    }

    pub(crate) fn new(base: Lti<T>, source: Source<T>) -> Self {
        Self { base, source, knots: Arc::new([]), end: None }
    }

    fn header(&self) -> &Header {
        &self.base.header
    }

    header_accessors!();

    /// The time domain.
    pub fn time(&self) -> T {
        self.base.time
    }

    /// A reader of the matrices at each instant.
    pub fn cursor(&self) -> Cursor<T> {
        Cursor::new(self.clone())
    }
}

impl DiscreteLtv {
    /// The time between steps; the median one for a model that was sampled unevenly.
    pub fn dt(&self) -> f64 {
        self.base.dt()
    }

    /// The number of steps, unless the model goes on for ever.
    pub fn steps(&self) -> Option<usize> {
        match &self.source {
            Source::Table(table) => Some(table.steps),
            Source::Sampled(sampler) => sampler.steps(),
            Source::Constant | Source::Closure(_) => self.end,
        }
    }

    pub(crate) fn varies(&self, key: Key) -> bool {
        match &self.source {
            Source::Table(table) => table.plant.get(key as usize).map_or(table.noise.len(), Vec::len) > 1,
            Source::Sampled(sampler) => sampler.plant_varies() || !matches!(key, Key::C | Key::D | Key::H),
            _ => true,
        }
    }
}

impl ContinuousLtv {
    /// Interpolates `table` linearly between `times`, and holds its ends.
    pub(crate) fn interpolating(base: Lti<Continuous>, table: Table, times: Arc<[f64]>) -> Self {
        let knots = Arc::clone(&times);
        let edit = move |t: f64, matrices: &mut Matrices| {
            let next = times.partition_point(|&knot| knot <= t);
            matrices.load(table.stage(next.saturating_sub(1)));
            if (1..times.len()).contains(&next) {
                let weight = (t - times[next - 1]) / (times[next] - times[next - 1]);
                for (key, later) in
                    Key::ALL.into_iter().filter_map(|key| Some((key, table.stage(next).get(key)?)))
                {
                    matrices[key] = &matrices[key] + (later - &matrices[key]) * weight;
                }
            }
        };
        Self { knots, ..Self::from_fn(base, edit) }
    }
}

/// Reads a model's matrices at any instant, in any order, reusing its own scratch.
#[derive(Debug, Clone)]
pub struct Cursor<T: TimeDomain> {
    model: Ltv<T>,
    edited: Option<(Matrices, Noise)>,
}

impl<T: TimeDomain> Cursor<T> {
    pub(crate) fn new(model: Ltv<T>) -> Self {
        let scratch = || (Matrices::new(model.dimensions()), model.base.noise().clone());
        let edited = matches!(model.source, Source::Closure(_)).then(scratch);
        Self { model, edited }
    }

    /// The stage of a constant model or a closure.
    fn evaluate(&mut self, at: T::Instant) -> Result<Stage<'_>, ModelError> {
        let base = &self.model.base;
        let (Source::Closure(edit), Some((matrices, noise))) = (&self.model.source, &mut self.edited) else {
            return Ok(base.stage());
        };
        let placed =
            |error: ModelError| error.at(format!("{} {at:?}", if T::DISCRETE { "step" } else { "time" }));
        matrices.reset(base.stage());
        edit(at, matrices);
        matrices
            .edited()
            .try_for_each(|key| key.check(matrices[key].as_ref(), base.dimensions()))
            .map_err(placed)?;
        if matrices.added_noise.ncols() > 0 {
            let r = base.noise().r().map(|_| matrices[Key::R].as_ref());
            if r != noise.r() {
                *noise = base
                    .noise()
                    .changed(base.noise().q(), r, base.noise().s(), T::DISCRETE)
                    .map_err(placed)?;
            }
            noise.set_sum(base.noise(), &mut matrices.added_noise);
            return Ok(matrices.stage(noise));
        }
        if !matrices.edited().any(|key| matches!(key, Key::Q | Key::R | Key::S)) {
            return Ok(matrices.stage(base.noise()));
        }
        let given = |key| base.stage().get(key).map(|_| matrices[key].as_ref());
        let (q, r, s) = (given(Key::Q), given(Key::R), matrices[Key::S].as_ref());
        if (q, r, s) != (noise.q(), noise.r(), noise.s()) {
            *noise = noise.changed(q, r, s, T::DISCRETE).map_err(placed)?;
        }
        Ok(matrices.stage(noise))
    }
}

impl Cursor<Discrete> {
    /// Its commonest steps, where those differ only by the jitter of a clock.
    #[doc(hidden)]
    pub fn hold_series(&self) -> Option<HoldSeries> {
        if let Source::Sampled(sampler) = &self.model.source { sampler.series() } else { None }
    }

    /// The matrices of step `k`: those that give y_k, and x_{k+1} from x_k.
    #[inline(always)]
    pub fn at(&mut self, k: usize) -> Result<Stage<'_>, ModelError> {
        if let Some(steps) = self.model.steps().filter(|&steps| k >= steps) {
            return Err(ModelError::PastEnd { step: k, steps });
        }
        if matches!(self.model.source, Source::Constant | Source::Closure(_)) {
            return self.evaluate(k);
        }
        Ok(match &mut self.model.source {
            Source::Table(table) => table.stage(k),
            Source::Sampled(sampler) => sampler.stage(k)?,
            Source::Constant | Source::Closure(_) => self.model.base.stage(),
        })
    }
}

impl Cursor<Continuous> {
    /// The matrices at time `t`.
    pub fn at(&mut self, t: f64) -> Result<Stage<'_>, ModelError> {
        self.evaluate(t)
    }
}
