//! The verdicts on a time-invariant model.

use uie_linalg::{LinalgError, Rank};
use uie_model::{Lti, TimeDomain};

use crate::quadruple::Quadruple;
use crate::reduction::Reduction;
use crate::window::Form;
use crate::zero::Zero;

/// A yes or no, and how clearly the ranks behind it were decided.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Verdict {
    holds: bool,
    margin: f64,
}

impl Verdict {
    pub(crate) fn new(holds: bool, margin: f64) -> Self {
        Self { holds, margin }
    }

    /// Whether the property holds.
    pub fn holds(self) -> bool {
        self.holds
    }

    /// The factor, at least 1, by which the rank tolerance could move either way and change no decision.
    pub fn margin(self) -> f64 {
        self.margin
    }

    /// Whether a change in the model's last digits could overturn the verdict.
    pub fn is_close_call(self) -> bool {
        self.margin < Rank::CLOSE_CALL
    }
}

/// The invariant zeros of a model from its unknown inputs to its outputs, by real and then imaginary part.
///
/// The model may be tall, wide, rank-deficient or not minimal. Costs O(n³).
pub fn invariant_zeros<T: TimeDomain>(model: &Lti<T>) -> Result<Vec<Zero>, LinalgError> {
    Ok(Reduction::new(model.stage().into(), T::DISCRETE, false)?.zeros)
}

/// What the outputs of a time-invariant model can tell of its states and unknown inputs.
///
/// In continuous time, read "k samples later" as "the k-th derivative". No verdict depends on units.
#[derive(Debug, Clone)]
pub struct Structure {
    pub(crate) forced: Reduction,
    pub(crate) form: Form,
    unforced: Reduction,
    unknown_inputs: usize,
}

impl Structure {
    /// Reduces the model by orthogonal staircases, in O(n³).
    pub fn new<T: TimeDomain>(model: &Lti<T>) -> Result<Self, LinalgError> {
        Self::of_plant(model.stage().into(), T::DISCRETE, false)
    }

    pub(crate) fn of_plant(plant: Quadruple<'_>, discrete: bool, probed: bool) -> Result<Self, LinalgError> {
        Ok(Self {
            forced: Reduction::new(plant, discrete, probed)?,
            form: if plant.h.norm_max() > 0.0 { Form::Feedthrough } else { Form::NoFeedthrough },
            unforced: Reduction::new(plant.unforced(), discrete, false)?,
            unknown_inputs: plant.g.ncols(),
        })
    }

    /// The invariant zeros, by real and then imaginary part. The unobservable modes of a left invertible
    /// model are among them.
    pub fn zeros(&self) -> &[Zero] {
        &self.forced.zeros
    }

    /// The eigenvalues of A that no output sees.
    pub fn unobservable_modes(&self) -> &[Zero] {
        &self.unforced.zeros
    }

    /// The rank of `C (zI − A)⁻¹ G + H` at almost every z. That of the system matrix is n more.
    pub fn normal_rank(&self) -> usize {
        self.forced.end().rank
    }

    /// The number of independent combinations of d₀ that x₀ and y₀ … y_lag fix. At lag 0 it is the rank of H.
    pub fn rank_at_lag(&self, lag: usize) -> usize {
        self.forced.steps.get(lag).map_or(self.normal_rank(), |step| step.rank)
    }

    /// The least L for which x₀ and y₀ … y_L fix d₀; `None` unless the model is left invertible.
    pub fn input_delay(&self) -> Option<usize> {
        self.forced.first_step_of_rank(self.unknown_inputs)
    }

    /// The least r from which Ψ_r, or Ψ̄_r if H is not zero, has full column rank: its last block has, and
    /// y₀ … y_r hide no x₀.
    pub(crate) fn first_full_rank(&self) -> Option<usize> {
        let last_block = self.rank_at_lag(usize::from(self.form == Form::NoFeedthrough));
        self.forced
            .steps
            .iter()
            .position(|step| step.hidden == 0)
            .filter(|_| last_block == self.unknown_inputs)
    }

    /// Whether x₀ and the outputs fix the unknown inputs: the normal rank is q.
    pub fn left_invertible(&self) -> Verdict {
        let decisive = self.input_delay().map_or(self.forced.end(), |delay| self.forced.steps[delay]);
        Verdict::new(self.input_delay().is_some(), decisive.margin)
    }

    /// Whether `rank [H CG; 0 H] = rank H + rank [G; H]`, which for H = 0 is `rank CG = rank G`: the input's
    /// effect on the state shows within one sample.
    pub fn matching_condition(&self) -> Verdict {
        let holds = self.forced.steerable == 0 && self.rank_at_lag(1) == self.normal_rank();
        let early = self.forced.steps.iter().take(2).find(|step| step.rank == self.unknown_inputs);
        Verdict::new(holds, early.map_or(self.forced.margin, |step| step.margin))
    }

    /// Whether the outputs fix x₀ when every input is known.
    pub fn observable(&self) -> Verdict {
        Verdict::new(self.unobservable_modes().is_empty(), self.unforced.margin)
    }

    /// Whether every unobservable mode is stable.
    pub fn detectable(&self) -> Verdict {
        Verdict::new(self.unobservable_modes().iter().all(Zero::is_stable), self.unforced.margin)
    }

    /// Whether the outputs fix x₀ whatever the unknown input is.
    pub fn strongly_observable(&self) -> Verdict {
        Verdict::new(self.forced.steerable == 0 && self.zeros().is_empty(), self.forced.margin)
    }

    /// Whether zero outputs force the state to die away, whatever the unknown input is: the normal rank is that
    /// of `[G; H]`, and every zero is stable.
    pub fn strongly_detectable(&self) -> Verdict {
        Verdict::new(
            self.forced.steerable == 0 && self.zeros().iter().all(Zero::is_stable),
            self.forced.margin,
        )
    }
}
