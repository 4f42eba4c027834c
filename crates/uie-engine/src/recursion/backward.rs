//! The backward pass of the smoother: a time update through each link, in 7·n³ flops with the readout.

use uie_linalg::View;
use uie_linalg::kernels::{Block, Panel, apply, load, multiply, padded};

use super::Gains;
use super::convergence::Convergence;
use super::deviations::Deviations;
use super::factors::{Eliminations, Factors, TimeUpdate};
use super::growth::restore_priors;

/// What ties step k to the one before, in terms of s = (ξ, δ) after sample k:
///
/// ```text
/// z_k     = mean_k + readout·s_k
/// s_{k−1} = offset_k + transition·s_k + noise·η + lost·λ
/// ```
///
/// No later sample says anything of the standard normal η or the unknown λ. The offset comes with the mean.
#[derive(Debug, Clone)]
pub(super) struct Link {
    /// `[transition | readout | noise | lost]`.
    columns: Panel,
    /// The lengths of ξ, δ and η.
    proper: usize,
    diffuse: usize,
    discarded: usize,
    /// The scaled size of each leading entry of the old ξ that went on as part of δ.
    released: Vec<f64>,
}

impl Link {
    /// Room for any link of a z of this size.
    pub(super) fn reserve(size: usize) -> Self {
        let columns = Panel::zeros(size, Self::most_columns(size));
        let released = Vec::with_capacity(size);
        Self { columns, proper: 0, diffuse: 0, discarded: 0, released }
    }

    fn most_columns(size: usize) -> usize {
        4 * size
    }

    /// A bound on the bytes of one link.
    pub(super) fn bytes(size: usize) -> usize {
        size_of::<Self>() + size_of::<f64>() * padded(size) * Self::most_columns(size)
    }

    /// Becomes the link of the step that `gains` has just taken.
    pub(super) fn take(&mut self, gains: &Gains) {
        let factors = &gains.factors;
        let height = self.columns.height();
        let f = factors.f();
        let n = factors.n();
        let noise = factors.proper.block(factors.discarded.clone());
        let lost = factors.lost.all();
        (self.proper, self.diffuse, self.discarded) = (f.width(), n.width(), noise.width());
        self.released.clone_from(&factors.released);
        self.columns.set_width(2 * self.sources() + noise.width() + lost.width());
        let parts = [(f, height), (n, height), (f, 0), (n, 0), (noise, height), (lost, 0)];
        let columns = parts.into_iter().flat_map(|(block, first)| {
            (0..block.width()).map(move |j| &block.column(j)[first..first + height])
        });
        columns.enumerate().for_each(|(j, column)| self.columns.column_mut(j).copy_from_slice(column));
    }

    #[inline]
    pub(super) fn sources(&self) -> usize {
        self.proper + self.diffuse
    }

    #[inline]
    pub(super) fn transition(&self) -> Block<'_> {
        self.columns.block(0..self.sources())
    }

    #[inline]
    pub(super) fn readout(&self) -> Block<'_> {
        self.columns.block(self.sources()..2 * self.sources())
    }
}

/// F and N of s given the later samples, and those of z that follow from them.
#[derive(Debug, Clone)]
pub(super) struct BackwardFactors {
    pub(super) factors: Factors,
    rows: Vec<usize>,
    convergence: Convergence,
    is_steady: bool,
    weights: Vec<f64>,
    /// F and N of z.
    of_state: [Panel; 2],
    pub(super) deviations: Deviations,
}

impl BackwardFactors {
    pub(super) fn new(gains: &Gains) -> Self {
        let size = gains.plant.layout.size;
        Self {
            // s is scaled already. The room is for η, which may be twice as long, and for restored priors.
            factors: Factors::new(vec![1.0; size], padded(size), None, 2 * size),
            rows: (0..size).collect(),
            convergence: Convergence::new(size),
            is_steady: false,
            weights: gains.plant.weights.states.clone(),
            of_state: [Panel::zeros(size, size), Panel::zeros(size, size)],
            deviations: Deviations::new(&gains.plant, Vec::new()),
        }
    }

    /// Starts at the step of `link`, with no later sample.
    pub(super) fn restart(&mut self, link: &Link) {
        self.factors.restart(link.proper, link.diffuse);
        self.is_steady = false;
        self.convergence.restart();
    }

    /// After a restart with nothing diffuse: later samples leave ξ this covariance `factor`.
    pub(super) fn resume(&mut self, factor: View<'_>) {
        load(self.factors.proper.block_mut(0..factor.ncols()), 0, factor);
    }

    /// Goes back through `link`, which may be the `same` as last time. Returns whether anything changed.
    #[inline]
    pub(super) fn step(&mut self, link: &Link, same: bool) -> bool {
        if same && self.is_steady {
            return false;
        }
        if !same {
            self.convergence.restart();
        }
        let noise = 2 * link.sources()..2 * link.sources() + link.discarded;
        let diffuse = link.columns.block(noise.end..link.columns.width());
        self.factors.weights.iter_mut().zip(&link.released).for_each(|(weight, size)| *weight = *size);
        self.factors.propagate(&TimeUpdate {
            matrix: link.transition(),
            noise: link.columns.block(noise),
            leads: &[],
            diffuse,
            rows: &self.rows,
        });
        if !link.released.is_empty() {
            restore_priors(&mut self.factors, link.released.len());
            self.factors.weights.fill(1.0);
            self.factors.compress(&self.rows);
        }
        self.is_steady = self.convergence.has_converged(self.factors.f(), self.factors.n());
        true
    }

    #[inline]
    pub(super) fn projections(&self) -> &Eliminations {
        &self.factors.projections
    }

    /// Works out the factors of z at the step of `link`. Returns whether it is finite.
    pub(super) fn read(&mut self, link: &Link) -> bool {
        for (factor, of_sources) in self.of_state.iter_mut().zip([self.factors.f(), self.factors.n()]) {
            factor.set_width(of_sources.width());
            multiply(factor.block_mut(0..of_sources.width()), link.readout(), of_sources);
        }
        self.deviations.measure(self.of_state[0].all(), self.of_state[1].all(), &self.weights)
    }

    #[inline]
    pub(super) fn factor(&self) -> View<'_> {
        self.of_state[0].all().view(0..self.deviations.std().len())
    }
}

/// The mean of s given the later samples.
#[derive(Debug, Clone)]
pub(super) struct BackwardMean {
    mean: Panel,
    scratch: Panel,
}

impl BackwardMean {
    pub(super) fn new(size: usize) -> Self {
        Self { mean: Panel::zeros(size, 1), scratch: Panel::zeros(size, 1) }
    }

    #[inline]
    pub(super) fn restart(&mut self) {
        self.mean.block_mut(0..1).clear();
    }

    pub(super) fn sources_mut(&mut self) -> &mut [f64] {
        self.mean.column_mut(0)
    }

    /// Later samples give ξ this `mean`.
    pub(super) fn resume(&mut self, mean: View<'_>) {
        self.mean.set(mean);
    }

    #[inline]
    pub(super) fn step(&mut self, link: &Link, offset: &[f64], projections: &Eliminations) {
        let mean = self.mean.column_mut(0);
        let next = self.scratch.column_mut(0);
        apply(next, link.transition(), &[&mean[..link.sources()]]);
        next.iter_mut().zip(offset).for_each(|(entry, offset)| *entry += offset);
        projections.apply(next, mean);
        std::mem::swap(&mut self.mean, &mut self.scratch);
    }

    /// Adds to `filtered` what the later samples say of it.
    #[inline]
    pub(super) fn correct(&mut self, link: &Link, filtered: &mut [f64]) {
        let correction = self.scratch.column_mut(0);
        apply(correction, link.readout(), &[&self.mean.column(0)[..link.sources()]]);
        filtered.iter_mut().zip(&*correction).for_each(|(entry, correction)| *entry += correction);
    }
}
