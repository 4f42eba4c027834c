//! Running the staircase on a system and on its dual, and reading the zeros from what is left.

use uie_linalg::{LinalgError, Matrix, PivotedQr, RankPolicy, c64, eigenvalues, generalized_eigenvalues};

use crate::modes::{Modes, length};
use crate::shadow::{Judge, Scatter};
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
        let units = Units::fit(system.as_ref(), n);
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
        let mut judge = Judge::new(pencil.system(0).norm_max());
        let mut probes = vec![Probe::default(); if probed { pencil.states + pencil.inputs } else { 0 }];
        let mut forward = Descent::new(pencil, &mut judge, &mut probes, false)?;
        let mut dual = None;
        if forward.end.rank < forward.end.inputs {
            dual = Some(Descent::new(forward.end.dual(), &mut judge, &mut probes, true)?);
        }
        let last = dual.as_ref().unwrap_or(&forward);
        let (values, size) = last.values()?;
        let spectrum = Spectrum::new(values, units.rate, size, discrete);
        let plain = !(spectrum.is_delicate() || judge.drifted) && judge.margin > PLAIN_MARGIN;
        let careful = spectrum.is_delicate() && last.end.copies() > SHADOWS;
        let shadows = (1..=SHADOWS).filter(|_| careful).map(|copy| last.shadow_values(copy));
        let zeros = spectrum.classify(&shadows.collect::<Result<Vec<_>, _>>()?);

        if forward.rescued.is_some() {
            // The last steps removed states that are in fact hidden.
            forward.steps.iter_mut().for_each(|step| step.hidden = step.hidden.max(zeros.len()));
        }
        let steerable = dual.map_or(0, |_| forward.end.states - zeros.len());
        let motions = probed.then(|| forward.motions());
        let reduction =
            Self { steps: forward.steps, zeros, steerable, margin: judge.margin, probes, motions, units };
        Ok((reduction, plain))
    }
}

/// One run of the staircase, to where H has full row rank.
struct Descent {
    steps: Vec<Step>,
    end: Pencil,
    rescued: Option<HiddenModes>,
}

impl Descent {
    fn new(
        mut pencil: Pencil,
        judge: &mut Judge,
        probes: &mut [Probe],
        dual: bool,
    ) -> Result<Self, LinalgError> {
        let (mut steps, mut invertible) = (Vec::new(), None);
        loop {
            pencil.compress_inputs(judge);
            if invertible.is_none() && pencil.rank == pencil.inputs && pencil.outputs > pencil.rank {
                invertible = Some((pencil.clone(), judge.margin));
            }
            for (k, probe) in probes.iter_mut().enumerate().filter(|_| dual) {
                probe.free |= !judge.is_zero(pencil.tag(k));
            }
            let removed = pencil.deflate_states(judge);
            for (k, probe) in probes.iter_mut().enumerate().filter(|(_, p)| !dual && p.window.is_none()) {
                let [delay, window] = pencil.probe(k).map(|left| judge.is_zero(left).then_some(steps.len()));
                (probe.delay, probe.window) = (probe.delay.or(delay), window);
            }
            steps.push(Step { rank: pencil.rank, hidden: pencil.states, margin: judge.margin });
            if removed == 0 {
                break;
            }
        }
        let mut rescued = None;
        if let Some((start, margin)) = invertible.filter(|_| judge.drifted && pencil.copies() > SHADOWS) {
            let modes = HiddenModes::new(start)?;
            if modes.values.len() >= pencil.states.max(1) {
                judge.margin = margin.min(modes.margin);
                rescued = Some(modes);
            }
        }
        Ok(Self { steps, end: pencil, rescued })
    }

    /// The zeros, and the size against which they are accurate.
    fn values(&self) -> Result<(Vec<c64>, f64), LinalgError> {
        let (source, values) = match &self.rescued {
            Some(modes) => (&modes.start, modes.values.clone()),
            None => (&self.end, square_zeros(&self.end, 0)?),
        };
        let a = source.system(0).get(..source.states, source.inputs..);
        Ok((values, (a.norm_l2() / (source.states.max(1) as f64).sqrt()).max(1.0)))
    }

    /// Values among which are a shadow's zeros.
    fn shadow_values(&self, copy: usize) -> Result<Vec<c64>, LinalgError> {
        match &self.rescued {
            Some(modes) => eigenvalues(injected(&modes.start, copy).0.as_ref()),
            None => square_zeros(&self.end, copy),
        }
    }

    fn motions(&self) -> (Matrix, Matrix) {
        match &self.rescued {
            Some(modes) => (injected(&modes.start, 0).0, modes.start.probe_map().to_owned()),
            None => (self.end.nulled(0).0, self.end.probe_map().to_owned()),
        }
    }
}

/// The zeros of a system whose H is square and invertible: the eigenvalues of `A − G H⁻¹ C`.
fn square_zeros(pencil: &Pencil, copy: usize) -> Result<Vec<c64>, LinalgError> {
    let growth = |copy| {
        let dynamics = pencil.nulled(copy).0;
        (dynamics.norm_max() / pencil.system(copy).norm_max().max(1.0), dynamics)
    };
    let (grown, dynamics) = growth(copy);
    let mut values = eigenvalues(dynamics.as_ref())?;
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
    let mut count = moderate.iter().take_while(|z| z.norm() < huge).count();
    while count > 0
        && values[..count].iter().map(|z| z.im.partial_cmp(&0.0).map_or(0, |s| s as i32)).sum::<i32>() != 0
    {
        // Do not part a conjugate pair.
        count -= 1 + usize::from(count > 1 && moderate[count - 1].im != 0.0);
    }
    values[..count].copy_from_slice(&moderate[..count]);
    Ok(values)
}

/// The zeros of a system whose H has full column rank, found mode by mode.
///
/// A long staircase multiplies rounding by the ratio of a hidden mode to the visible ones at each step, and
/// can lose the mode altogether. An eigenvector's residual does not grow like that.
struct HiddenModes {
    start: Pencil,
    values: Vec<c64>,
    margin: f64,
}

impl HiddenModes {
    fn new(start: Pencil) -> Result<Self, LinalgError> {
        let (dynamics, outputs) = injected(&start, 0);
        let mut modes = Modes::new(dynamics.as_ref(), outputs.as_ref());
        let threshold = RankPolicy::default().tolerance() * outputs.norm_l2();
        let (mut values, mut margin) = (Vec::new(), f64::INFINITY);
        for value in eigenvalues(dynamics.as_ref())?.into_iter().filter(|value| value.im >= 0.0) {
            let seen = length(&modes.eigenvector(value)) / threshold;
            margin = margin.min(seen.max(seen.recip()));
            if seen <= 1.0 {
                values.push(value);
                values.extend((value.im > 0.0).then(|| value.conj()));
            }
        }
        Ok(Self { start, values, margin })
    }
}

/// The nulled dynamics after an arbitrary injection of the spare outputs, which moves every mode that they see
/// away from the hidden ones; and those outputs.
fn injected(pencil: &Pencil, copy: usize) -> (Matrix, Matrix) {
    let (dynamics, outputs) = pencil.nulled(copy);
    let mut scatter = Scatter::default();
    let gain = Matrix::from_fn(pencil.states, outputs.nrows(), |_, _| scatter.draw());
    (dynamics + gain * &outputs, outputs)
}
