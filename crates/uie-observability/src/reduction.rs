//! Running the staircase on a system and on its dual, and reading the zeros from what is left.

use uie_linalg::{LinalgError, Matrix, PivotedQr, c64, eigenvalues, generalized_eigenvalues};

use crate::modal::{Closed, ModalTest};
use crate::shadow::Judge;
use crate::staircase::Pencil;
use crate::units::{Plant, Units};
use crate::zero::{Spectrum, Zero};

/// One shadow shows whether rounding matters at all. Where it does, this many make sure.
const SHADOWS: usize = 3;
/// The margin above which one shadow is enough.
const PLAIN_MARGIN: f64 = 1e4;

/// What the outputs y₀ … y_k leave open, for one k.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Step {
    /// The number of combinations of d₀ that they fix, given x₀.
    pub(crate) rank: usize,
    /// The dimension of the x₀ that some input can hide from them.
    pub(crate) hidden: usize,
    /// The margin of the decisions up to here.
    pub(crate) margin: f64,
}

/// What the staircase shows of one entry of `[x₀, d₀]`.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Probe {
    /// The least k for which x₀ and y₀ … y_k fix it.
    pub(crate) delay: Option<usize>,
    /// The least k for which y₀ … y_k alone fix it.
    pub(crate) window: Option<usize>,
    /// Whether an input can move it at will, from rest, with the outputs at zero.
    pub(crate) free: bool,
}

/// A system's structure.
#[derive(Debug, Clone)]
pub(crate) struct Reduction {
    pub(crate) steps: Vec<Step>,
    pub(crate) zeros: Vec<Zero>,
    /// The dimension of the states that an input can steer with the outputs at zero.
    pub(crate) steerable: usize,
    pub(crate) margin: f64,
    /// Whether the late steps lost accuracy, so that a probe may lack a window that it has.
    pub(crate) drifted: bool,
    /// For each of `[x, d]`, if they were asked for.
    pub(crate) probes: Vec<Probe>,
    /// With probes: dynamics that have the zeros among their modes, and map them to scaled `[x, d]`.
    pub(crate) motions: Option<(Matrix, Matrix)>,
    pub(crate) units: Units,
}

impl Reduction {
    /// Costs O(n³).
    pub(crate) fn new(plant: Plant<'_>, discrete: bool, probed: bool) -> Result<Self, LinalgError> {
        let (n, system) = (plant.a.nrows(), plant.system_matrix());
        let units = if discrete { Units::fit_discrete } else { Units::fit }(system.as_ref(), n);
        let attempt = |shadows: usize| {
            let pencil = Pencil::new(system.as_ref(), n, &units, probed, shadows);
            if !pencil.system(0).is_all_finite() {
                return Err(LinalgError::Overflow { operation: "scaling the model" });
            }
            Self::attempt(pencil, units.clone(), discrete, probed)
        };
        match attempt(1)? {
            (reduction, true) => Ok(reduction),
            (_, false) => Ok(attempt(SHADOWS)?.0),
        }
    }

    /// The last step.
    pub(crate) fn end(&self) -> Step {
        self.steps[self.steps.len() - 1]
    }

    /// The first step at which H has this rank.
    pub(crate) fn first_step_of_rank(&self, rank: usize) -> Option<usize> {
        self.steps.iter().position(|step| step.rank == rank)
    }

    /// Also says whether every decision was plain.
    fn attempt(
        pencil: Pencil,
        units: Units,
        discrete: bool,
        probed: bool,
    ) -> Result<(Self, bool), LinalgError> {
        let careful = pencil.copies() > SHADOWS;
        let mut judge = Judge::new(pencil.system(0).norm_max());
        let mut probes = vec![Probe::default(); if probed { pencil.states + pencil.inputs } else { 0 }];
        let Descent { mut steps, sound_steps, settled, end } =
            Descent::new(pencil, &mut judge, &mut probes, careful);
        let dual = (end.rank < end.inputs).then(|| descend_dual(end.dual(), &mut judge, &mut probes));
        let square = dual.as_ref().unwrap_or(&end);
        let (mut values, mut steerable) = (square_zeros(square, 0)?, end.states - square.states);

        let mut rescued = None;
        if let Some((start, margin)) = settled.filter(|_| judge.drifted) {
            let test = ModalTest::new(&Closed::new(&start, 0))?;
            let hidden = test.zeros.len() + test.steerable;
            // Drift only ever makes a hidden mode look visible, or reachable.
            if hidden >= end.states && test.zeros.len() >= values.len() {
                steps.iter_mut().for_each(|step| step.hidden = step.hidden.max(hidden));
                for (k, (probe, steered)) in probes.iter_mut().zip(test.steered).enumerate() {
                    probe.window = probe.window.filter(|&step| step < sound_steps || hidden == 0);
                    probe.free = steered || !judge.is_zero(start.probe(k)[0]);
                }
                (values, steerable, judge.margin) = (test.zeros, test.steerable, margin.min(test.margin));
                rescued = Some(start);
            }
        }

        let source = rescued.as_ref().unwrap_or(square);
        let a = source.system(0).get(..source.states, source.inputs..);
        let size = (a.norm_l2() / (source.states.max(1) as f64).sqrt()).max(1.0);
        let spectrum = Spectrum::new(values, units.rate, size, discrete);
        let shadows =
            (1..=SHADOWS).filter(|_| careful && spectrum.is_delicate()).map(|copy| match &rescued {
                Some(start) => eigenvalues(Closed::new(start, copy).dynamics.as_ref()),
                None => square_zeros(square, copy),
            });
        let zeros = spectrum.classify(&shadows.collect::<Result<Vec<_>, _>>()?);
        let Judge { margin, drifted, .. } = judge;
        let motions = probed.then(|| Closed::new(rescued.as_ref().unwrap_or(&end), 0));
        let motions = motions.map(|closed| (closed.dynamics, closed.readout));
        let plain = !(spectrum.is_delicate() || drifted) && margin > PLAIN_MARGIN;
        Ok((Self { steps, zeros, steerable, margin, drifted, probes, motions, units }, plain))
    }
}

/// The run of the staircase to where H has full row rank.
struct Descent {
    steps: Vec<Step>,
    /// The number of steps before any drift.
    sound_steps: usize,
    /// If asked for, the system and the margin at the step where H reached its final rank.
    settled: Option<(Pencil, f64)>,
    end: Pencil,
}

impl Descent {
    fn new(mut pencil: Pencil, judge: &mut Judge, probes: &mut [Probe], keep_settled: bool) -> Self {
        let (mut steps, mut settled, mut sound_steps) = (Vec::<Step>::new(), None, 0);
        loop {
            pencil.compress_inputs(judge);
            if keep_settled && steps.last().is_none_or(|step| step.rank < pencil.rank) {
                settled = Some((pencil.clone(), judge.margin));
            }
            let removed = pencil.deflate_states(judge);
            for (k, probe) in probes.iter_mut().enumerate().filter(|(_, probe)| probe.window.is_none()) {
                let [delay, window] = pencil.probe(k).map(|left| judge.is_zero(left).then_some(steps.len()));
                (probe.delay, probe.window) = (probe.delay.or(delay), window);
            }
            steps.push(Step { rank: pencil.rank, hidden: pencil.states, margin: judge.margin });
            sound_steps += usize::from(!judge.drifted);
            if removed == 0 {
                return Self { steps, sound_steps, settled, end: pencil };
            }
        }
    }
}

/// The run on the dual. It removes the states that the spare inputs steer, and leaves H square and invertible.
fn descend_dual(mut pencil: Pencil, judge: &mut Judge, probes: &mut [Probe]) -> Pencil {
    loop {
        pencil.compress_inputs(judge);
        for (k, probe) in probes.iter_mut().enumerate() {
            probe.free |= !judge.is_zero(pencil.tag(k));
        }
        if pencil.deflate_states(judge) == 0 {
            return pencil;
        }
    }
}

/// The zeros of a system whose H is square and invertible: the eigenvalues of `A − G H⁻¹ C`.
fn square_zeros(pencil: &Pencil, copy: usize) -> Result<Vec<c64>, LinalgError> {
    let nulled = pencil.nulled(copy);
    let dynamics = nulled.get(..pencil.states, ..);
    let grown = dynamics.norm_max() / pencil.system(copy).norm_max().max(1.0);
    let mut values = eigenvalues(dynamics)?;
    if grown < 1e3 {
        return Ok(values);
    }
    // A small H makes huge zeros, whose rounding would swamp the others. Those come from the QZ algorithm
    // on the null space of [H C], which in turn cannot tell the huge ones from infinity.
    let (n, q, system) = (pencil.states, pencil.inputs, pencil.system(copy));
    let basis = PivotedQr::new(system.get(n.., ..).transpose())?.q(q..q + n);
    let pairs = generalized_eigenvalues((system.get(..n, ..) * &basis).as_ref(), basis.get(q.., ..))?;
    let mut moderate: Vec<c64> = pairs.into_iter().filter_map(|pair| pair.finite()).collect();
    moderate.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
    values.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
    let huge = dynamics.norm_max() / grown.sqrt();
    // The two lists are joined where neither has a conjugate pair across the seam.
    let whole = |list: &[c64]| list.iter().filter(|z| z.im != 0.0).count() % 2 == 0;
    let below = moderate.iter().take_while(|z| z.norm() < huge).count();
    let count = (1..=below).rev().find(|&k| whole(&values[..k]) && whole(&moderate[..k])).unwrap_or(0);
    values[..count].copy_from_slice(&moderate[..count]);
    Ok(values)
}
