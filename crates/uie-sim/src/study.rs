//! A Monte-Carlo study: many runs of one plant, given to several methods.

use std::fmt;
use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use uie_model::{EstimateError, Estimator};

use crate::lanes::LANES;
use crate::setup::{MethodHeader, Setup};
use crate::sum::Merge;
use crate::tally::Tally;
use crate::worker::{MethodFactory, Plan, Worker};
use crate::{Report, Shard, SimError, Simulator};

/// The most runs that a study may have.
pub const MAX_RUNS: usize = 1_000_000_000;
/// The most that a study's steps times the plant's n + m + q + p may be. Each thread holds under 1 kB for each,
/// and 150 bytes more for each further method.
pub const MAX_STUDY_SIZE: usize = 1_000_000;
/// The most threads that a study may use.
pub const MAX_THREADS: usize = 1024;

/// Runs 0, 1, … of a [`Simulator`], each given to every method.
///
/// The figures are the same to the last bit for any number of threads or shards, and memory does not grow with the
/// number of runs. A method with a [`linear_form`](Estimator::linear_form) has its gains computed once, and its
/// runs advance together in vector lanes. Any other, and any in a feedback loop, runs sample by sample on the same
/// noise.
///
/// A method's model need not be the plant. The plant may also have more states and unknown inputs, and then its
/// leading ones are compared.
pub struct Study<'a> {
    simulator: Simulator,
    runs: usize,
    factories: Vec<MethodFactory<'a>>,
    threads: Option<usize>,
    limit: Option<f64>,
    in_lanes: bool,
    label: String,
    progress: Box<dyn Fn(usize, usize) + Sync + 'a>,
    stop: Box<dyn Fn() -> bool + Sync + 'a>,
}

impl fmt::Debug for Study<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Study {{ simulator: {:?}, runs: {}, .. }}", self.simulator, self.runs)
    }
}

impl<'a> Study<'a> {
    /// A study of that many runs, with no method yet. Fails on a size past [`MAX_RUNS`] or [`MAX_STUDY_SIZE`].
    pub fn new(simulator: Simulator, runs: usize) -> Result<Self, SimError> {
        SimError::check_count("runs", runs, MAX_RUNS)?;
        let sizes = simulator.dimensions();
        let most = MAX_STUDY_SIZE / (sizes.estimated() + sizes.inputs + sizes.outputs);
        SimError::check_count("steps in a study of this plant", simulator.steps, most)?;
        let (factories, label) = Default::default();
        let (progress, stop) = (Box::new(|_, _| ()), Box::new(|| false));
        Ok(Self {
            simulator,
            runs,
            factories,
            threads: None,
            limit: None,
            in_lanes: true,
            label,
            progress,
            stop,
        })
    }

    /// Adds a filter, smoother or observer. `build` may be called once for each thread.
    #[must_use]
    pub fn method<E: Estimator + 'static>(
        self,
        name: impl Into<String>,
        build: impl Fn() -> Result<E, EstimateError> + Sync + 'a,
    ) -> Self {
        self.boxed_method(name, move || Ok(Box::new(build()?)))
    }

    /// As [`method`](Self::method), for one that is chosen at run time.
    #[must_use]
    pub fn boxed_method(
        mut self,
        name: impl Into<String>,
        build: impl Fn() -> Result<Box<dyn Estimator>, EstimateError> + Sync + 'a,
    ) -> Self {
        self.factories.push(MethodFactory { name: name.into(), build: Box::new(build) });
        self
    }

    /// The number of threads, in place of one for each core.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Counts a run as diverged where its root mean square error over all steps and entries is above `limit`.
    ///
    /// By default that takes a million times the size of the true signals, the claimed deviations and the first
    /// error together. A run whose estimator fails, or gives no finite number, has always diverged.
    #[must_use]
    pub fn divergence_limit(self, limit: f64) -> Self {
        Self { limit: Some(limit), ..self }
    }

    /// Runs linear methods sample by sample too, for instance to check a `linear_form` of your own.
    #[must_use]
    pub fn sample_by_sample(self) -> Self {
        Self { in_lanes: false, ..self }
    }

    /// Describes what the study cannot see, such as the methods' options. Only shards with one label merge.
    #[must_use]
    pub fn label(self, label: impl Into<String>) -> Self {
        Self { label: label.into(), ..self }
    }

    /// Calls `progress(done, total)`, from any thread, as runs finish.
    #[must_use]
    pub fn on_progress(self, progress: impl Fn(usize, usize) + Sync + 'a) -> Self {
        Self { progress: Box::new(progress), ..self }
    }

    /// Ends the study with [`SimError::Stopped`] once `stop` holds. Any thread asks it, between blocks of runs.
    #[must_use]
    pub fn stop_when(self, stop: impl Fn() -> bool + Sync + 'a) -> Self {
        Self { stop: Box::new(stop), ..self }
    }

    /// Runs the whole study.
    pub fn run(&self) -> Result<Report, SimError> {
        Shard::merge([self.run_shard(1, 1)?])
    }

    /// Runs part number `index`, from 1 to `count`. [`Shard::merge`] gives the figures of [`run`](Self::run).
    pub fn run_shard(&self, index: usize, count: usize) -> Result<Shard, SimError> {
        SimError::check_count("shards", count, MAX_RUNS)?;
        SimError::check_count("the shard", index, count)?;
        SimError::check_count("methods", self.factories.len(), 1000)?;
        let cores = || thread::available_parallelism().map_or(1, NonZero::get).min(MAX_THREADS);
        let threads = self.threads.unwrap_or_else(cores);
        SimError::check_count("threads", threads, MAX_THREADS)?;
        if self.limit.is_some_and(|limit| limit.is_nan() || limit <= 0.0) {
            return Err(SimError::Setting("the divergence limit must be positive".into()));
        }
        let plan = Plan::new(&self.simulator, &self.factories, self.limit, self.in_lanes)?;

        // Lanes are summed in floating point, so blocks of runs are never split or regrouped.
        let blocks = self.runs.div_ceil(LANES) as u64;
        let [first, end] = [index - 1, index].map(|part| (blocks * part as u64 / count as u64) as usize);
        let total = self.runs.min(end * LANES) - self.runs.min(first * LANES);
        let (next, done) = (AtomicUsize::new(first), AtomicUsize::new(0));
        let work = || -> Result<Vec<Tally>, SimError> {
            let mut worker = Worker::new(&plan)?;
            loop {
                let block = next.fetch_add(1, Ordering::Relaxed);
                if block >= end {
                    return Ok(worker.tallies);
                }
                let runs = block * LANES..self.runs.min((block + 1) * LANES);
                let added = if (self.stop)() { Err(SimError::Stopped) } else { worker.add(runs.clone()) };
                added.inspect_err(|_| next.store(end, Ordering::Relaxed))?;
                (self.progress)(done.fetch_add(runs.len(), Ordering::Relaxed) + runs.len(), total);
            }
        };
        let tallies = thread::scope(|scope| {
            // Where the system refuses a thread, the others take its share.
            let spawn = |_| thread::Builder::new().spawn_scoped(scope, work).ok();
            let helpers: Vec<_> = (1..threads.min(end - first)).filter_map(spawn).collect();
            let mut tallies = work()?;
            for helper in helpers {
                let theirs = helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
                tallies.merge(&theirs);
            }
            Ok::<_, SimError>(tallies)
        })?;
        Ok(Shard::new(self.setup(&plan), index, count, tallies))
    }

    fn setup(&self, plan: &Plan<'_>) -> Setup {
        let Simulator { seed, steps, sampling, unknown, known, .. } = &self.simulator;
        let names: Vec<&str> = self.simulator.names().estimated().collect();
        let methods = plan.methods.iter().map(|method| MethodHeader {
            name: method.factory.name.clone(),
            quantities: method.targets.iter().map(|&k| names[k].into()).collect(),
            states: method.targets.iter().filter(|&&k| k < self.simulator.dimensions().states).count(),
            in_lanes: method.gains.is_some(),
        });
        Setup {
            runs: self.runs,
            seed: *seed,
            times: (0..*steps).map(|k| sampling.time(k)).collect(),
            signals: unknown.iter().chain(known).map(ToString::to_string).collect(),
            divergence_limit: self.limit.map(|limit| limit.min(f64::MAX)),
            label: self.label.clone(),
            methods: methods.collect(),
        }
    }
}
