//! Running the staircase on a system and on its dual, and reading the zeros from what is left, in O(n³).

use uie_linalg::{LinalgError, PivotedQr, c64, eigenvalues, generalized_eigenvalues};

use crate::modal::{ClosedLoop, ModalTest};
use crate::perturbation::ZeroTest;
use crate::quadruple::Quadruple;
use crate::staircase::Pencil;
use crate::units::Units;
use crate::zero::{Spectrum, Zero};

/// One perturbed copy shows whether rounding matters at all. Where it does, this many make sure.
const PERTURBED_COPIES: usize = 3;
/// The margin above which one perturbed copy is enough.
const PLAIN_MARGIN: f64 = 1e4;

/// What the outputs y₀ … y_k leave open, for one k.
#[derive(Debug, Clone, Copy)]
pub(crate) struct StaircaseStep {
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
    pub(crate) steps: Vec<StaircaseStep>,
    pub(crate) zeros: Vec<Zero>,
    /// The dimension of the states that an input can steer with the outputs at zero.
    pub(crate) steerable: usize,
    pub(crate) margin: f64,
    /// Whether the late steps lost accuracy, so that a probe may lack a window that it has.
    pub(crate) drifted: bool,
    /// For each of `[x, d]`, if they were asked for.
    pub(crate) probes: Vec<Probe>,
    /// With probes: dynamics that have the zeros among their modes, and map them to scaled `[x, d]`.
    pub(crate) zero_dynamics: Option<ClosedLoop>,
    pub(crate) units: Units,
}

impl Reduction {
    pub(crate) fn new(plant: Quadruple<'_>, discrete: bool, probed: bool) -> Result<Self, LinalgError> {
        let units = Units::for_ranks(plant, discrete);
        let system = units.scaled(plant);
        if !system.is_all_finite() {
            return Err(LinalgError::Overflow { operation: "scaling the model" });
        }
        let pencil = |perturbed| Pencil::new(system.as_ref(), plant.a.nrows(), probed, perturbed);
        let attempt = |perturbed| Self::attempt(pencil(perturbed), units.clone(), discrete, probed);
        match attempt(1)? {
            (reduction, true) => Ok(reduction),
            (_, false) => Ok(attempt(PERTURBED_COPIES)?.0),
        }
    }

    /// The last step.
    pub(crate) fn end(&self) -> StaircaseStep {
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
        let careful = pencil.copies() > PERTURBED_COPIES;
        let mut zero_test = ZeroTest::new(pencil.system(0).norm_max());
        let mut probes = vec![Probe::default(); if probed { pencil.states + pencil.inputs } else { 0 }];
        let Staircase { mut steps, sound_steps, at_normal_rank, end } =
            Staircase::new(pencil, &mut zero_test, &mut probes, careful);
        let dual = (end.rank < end.inputs).then(|| dual_staircase(end.dual(), &mut zero_test, &mut probes));
        let square = dual.as_ref().unwrap_or(&end);
        let mut values = square_zeros(square, 0)?;
        let mut steerable = end.states - square.states;

        let mut rescued = None;
        if let Some((start, margin)) = at_normal_rank.filter(|_| zero_test.drifted) {
            let test = ModalTest::new(&ClosedLoop::new(&start, 0))?;
            let hidden = test.zeros.len() + test.steerable;
            // Drift only ever makes a hidden mode look visible, or reachable.
            if hidden >= end.states && test.zeros.len() >= values.len() {
                steps.iter_mut().for_each(|step| step.hidden = step.hidden.max(hidden));
                for (k, (probe, steered)) in probes.iter_mut().zip(test.steered).enumerate() {
                    probe.window = probe.window.filter(|&step| step < sound_steps || hidden == 0);
                    probe.free = steered || !zero_test.is_zero(start.probe(k)[0]);
                }
                (values, steerable, zero_test.margin) = (test.zeros, test.steerable, margin.min(test.margin));
                rescued = Some(start);
            }
        }

        let source = rescued.as_ref().unwrap_or(square);
        let a = source.system(0).get(..source.states, source.inputs..);
        let size = (a.norm_l2() / (source.states.max(1) as f64).sqrt()).max(1.0);
        let spectrum = Spectrum::new(values, units.rate, size, discrete);
        let perturbed =
            (1..=PERTURBED_COPIES).filter(|_| careful && spectrum.is_delicate()).map(|copy| match &rescued {
                Some(start) => eigenvalues(ClosedLoop::new(start, copy).dynamics.as_ref()),
                None => square_zeros(square, copy),
            });
        let zeros = spectrum.classify(&perturbed.collect::<Result<Vec<_>, _>>()?);
        let ZeroTest { margin, drifted, .. } = zero_test;
        let zero_dynamics = probed.then(|| ClosedLoop::new(rescued.as_ref().unwrap_or(&end), 0));
        let plain = !(spectrum.is_delicate() || drifted) && margin > PLAIN_MARGIN;
        Ok((Self { steps, zeros, steerable, margin, drifted, probes, zero_dynamics, units }, plain))
    }
}

/// The run of the staircase to where H has full row rank.
struct Staircase {
    steps: Vec<StaircaseStep>,
    /// The number of steps before any drift.
    sound_steps: usize,
    /// If asked for, the system and the margin at the step where H reached its final rank.
    at_normal_rank: Option<(Pencil, f64)>,
    end: Pencil,
}

impl Staircase {
    fn new(
        mut pencil: Pencil,
        zero_test: &mut ZeroTest,
        probes: &mut [Probe],
        keep_normal_rank: bool,
    ) -> Self {
        let mut steps: Vec<StaircaseStep> = Vec::new();
        let mut at_normal_rank = None;
        let mut sound_steps = 0;
        loop {
            pencil.compress_inputs(zero_test);
            if keep_normal_rank && steps.last().is_none_or(|step| step.rank < pencil.rank) {
                at_normal_rank = Some((pencil.clone(), zero_test.margin));
            }
            let removed = pencil.deflate_states(zero_test);
            for (k, probe) in probes.iter_mut().enumerate().filter(|(_, probe)| probe.window.is_none()) {
                let [delay, window] =
                    pencil.probe(k).map(|left| zero_test.is_zero(left).then_some(steps.len()));
                (probe.delay, probe.window) = (probe.delay.or(delay), window);
            }
            steps.push(StaircaseStep { rank: pencil.rank, hidden: pencil.states, margin: zero_test.margin });
            sound_steps += usize::from(!zero_test.drifted);
            if removed == 0 {
                return Self { steps, sound_steps, at_normal_rank, end: pencil };
            }
        }
    }
}

/// The run on the dual. It removes the states that the spare inputs steer, and leaves H square and invertible.
fn dual_staircase(mut pencil: Pencil, zero_test: &mut ZeroTest, probes: &mut [Probe]) -> Pencil {
    loop {
        pencil.compress_inputs(zero_test);
        for (k, probe) in probes.iter_mut().enumerate() {
            probe.free |= !zero_test.is_zero(pencil.tag(k));
        }
        if pencil.deflate_states(zero_test) == 0 {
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
