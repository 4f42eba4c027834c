//! A prior of any family on one input, with its text.

use std::f64::consts::TAU;
use std::fmt;
use std::str::FromStr;

use super::family::{FAMILIES, Family, ar1, band, impulses, matern, resonance, sine, walk, white};
use super::{InputPrior, PriorKind, Realization, Role};
use crate::ModelError;

const HELD: &str = "held-";
const MOST_REPEATS: usize = 32;

/// A prior of any family on one unknown input. It may leave its numbers, or its family too, to be learned.
///
/// | Text | Meaning |
/// |---|---|
/// | `white:STD`, `walk:STD`, `ar1:RHO,STD` | An [`InputPrior`] |
/// | `matern:ORDER,TIME,STD` | A Matérn process in continuous time |
/// | `band:ORDER,TIME,STD,SLOW` | The same, without what is slower than the time SLOW |
/// | `resonance:ORDER,HZ,DAMPING,STD` | A process that swings about the frequency HZ |
/// | `vibration:ORDER,HZ,DAMPING,STD,SLOW` | The same, without what is slower than the time SLOW |
/// | `lines:HZ,TIME,STD[,HZ,TIME,STD…]` | Sinusoids whose amplitude and phase drift over TIME |
/// | `auto`, `white`, `walk`, `ar1`, `matern[:ORDER]`, `band[:ORDER]`, `resonance[:ORDER]`, `vibration[:ORDER]`, `sine:HZ[,HZ…]`, `impulses` | The rest is learned |
///
/// Except for a walk, a mean may follow a full list of numbers, and then the deviation of that mean. `held-` before
/// a process in continuous time holds its samples until the next, as a discrete model always does.
#[derive(Debug, Clone, PartialEq)]
pub struct InputProcess {
    family: Option<&'static Family>,
    numbers: Vec<Option<f64>>,
    is_held: bool,
    mean: f64,
    mean_std: f64,
}

impl InputProcess {
    fn new(family: &'static Family, numbers: Vec<Option<f64>>) -> Result<Self, ModelError> {
        for (&(name, role), number) in family.parameters.iter().cycle().zip(&numbers) {
            number.map(|value| role.check(name, value)).transpose()?;
        }
        Ok(Self { family: Some(family), numbers, ..Self::auto() })
    }

    /// Whichever of the smooth and rough families fits the log; or, where envelopes are learned, its hits.
    pub fn auto() -> Self {
        Self { family: None, numbers: Vec::new(), is_held: false, mean: 0.0, mean_std: 0.0 }
    }

    /// A Matérn process of `order` 0.5, 1.5 or 2.5, with this correlation time and this standard deviation.
    pub fn matern(order: f64, time: f64, std: f64) -> Result<Self, ModelError> {
        Self::new(&matern::FAMILY, vec![Some(order), Some(time), Some(std)])
    }

    /// Lines at these frequencies, whose sizes and drifts are to be learned.
    pub fn sine(hertz: &[f64]) -> Result<Self, ModelError> {
        if !(1..=MOST_REPEATS).contains(&hertz.len()) {
            return Err(ModelError::invalid(
                "the prior",
                format!("needs from 1 to {MOST_REPEATS} frequencies"),
            ));
        }
        Self::to_learn(&sine::FAMILY, hertz)
    }

    /// Short hits on a quiet background, to be found in the log.
    pub fn impulses() -> Self {
        Self { family: Some(&impulses::FAMILY), numbers: vec![None], ..Self::auto() }
    }

    /// With only the parameters that no search varies, or none.
    fn to_learn(family: &'static Family, fixed: &[f64]) -> Result<Self, ModelError> {
        let count = family.parameters.len() * fixed.len().max(1);
        let mut fixed = fixed.iter().copied();
        let roles = family.parameters.iter().cycle().take(count);
        Self::new(
            family,
            roles.map(|(_, role)| if role.is_tunable() { None } else { fixed.next() }).collect(),
        )
    }

    /// The same process about a `mean` that is known to `mean_std`. A walk has none, and stays as it is.
    pub fn about(self, mean: f64, mean_std: f64) -> Result<Self, ModelError> {
        InputPrior::white(1.0)?.with_mean(mean)?.with_mean_std(mean_std)?;
        Ok(if self.is_walk() { self } else { Self { mean, mean_std, ..self } })
    }

    /// The same process, with each sample held until the next.
    #[must_use]
    pub fn held(self) -> Self {
        Self { is_held: self.is_held || self.is_continuous(), ..self }
    }

    /// Whether its samples are held although its family is continuous.
    pub fn is_held(&self) -> bool {
        self.is_held
    }

    /// Whether it moves between the samples.
    pub fn is_continuous(&self) -> bool {
        !self.is_held
            && self.parameters().any(|(_, role, _)| matches!(role, Role::Time | Role::NaturalFrequency))
    }

    /// Whether it leaves nothing to be learned from a log.
    pub fn is_complete(&self) -> bool {
        self.values().is_some() && !self.is_sparse()
    }

    /// Whether it is `impulses`.
    pub fn is_sparse(&self) -> bool {
        self.family == Some(&impulses::FAMILY)
    }

    /// The word that its text starts with, without `held-`.
    pub fn family(&self) -> &'static str {
        self.family
            .map_or("auto", |family| if self.values().is_some() { family.name } else { family.name_to_learn })
    }

    /// The mean.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The standard deviation of the mean; 0 where the mean is known.
    pub fn mean_std(&self) -> f64 {
        self.mean_std
    }

    /// The name and value of each number in its text, in order.
    pub fn numbers(&self) -> Vec<(&'static str, f64)> {
        let means = if self.mean_std > 0.0 { 2 } else { usize::from(self.mean != 0.0) };
        let about = [("MEAN", self.mean), ("MEAN_STD", self.mean_std)].into_iter();
        let given = self.parameters().filter_map(|(name, _, value)| Some((name, value?)));
        given.chain(about.take(if self.values().is_some() { means } else { 0 })).collect()
    }

    /// The same prior as an [`InputPrior`], if it is one.
    pub fn first_order(&self) -> Option<InputPrior> {
        let values = self.values()?;
        let prior = match self.family?.first_order? {
            PriorKind::White => InputPrior::white(values[0]),
            PriorKind::Walk => InputPrior::walk(values[0]),
            PriorKind::Ar1 => InputPrior::ar1(values[0], values[1]),
        };
        prior.and_then(|prior| prior.with_mean(self.mean)?.with_mean_std(self.mean_std)).ok()
    }

    /// The name, role and value of each parameter.
    #[doc(hidden)]
    pub fn parameters(&self) -> impl Iterator<Item = (&'static str, Role, Option<f64>)> {
        let listed = self.family.map_or(&[][..], |family| family.parameters);
        listed.iter().cycle().zip(&self.numbers).map(|(&(name, role), &value)| (name, role, value))
    }

    /// The same process with another value of one of its [`parameters`](Self::parameters).
    #[doc(hidden)]
    pub fn with_parameter(mut self, index: usize, value: f64) -> Result<Self, ModelError> {
        self.parameters().nth(index).map(|(name, role, _)| role.check(name, value)).transpose()?;
        self.numbers[index] = Some(value);
        Ok(self)
    }

    /// Its state-space model; for `impulses`, that of the background.
    #[doc(hidden)]
    pub fn realization(&self) -> Result<Realization, ModelError> {
        let (family, values) = self.family.zip(self.values()).ok_or_else(|| self.incomplete())?;
        Ok((family.realize)(&values).about(self.mean, self.mean_std))
    }

    /// The error for its use where there is no log to learn from.
    #[doc(hidden)]
    pub fn incomplete(&self) -> ModelError {
        let problem =
            format!("{self} must be learned from a whole log; here, give every number, as in white:STD");
        ModelError::invalid("the prior", problem)
    }

    fn values(&self) -> Option<Vec<f64>> {
        self.family.and_then(|_| self.numbers.iter().copied().collect())
    }

    /// `None` if the count of `numbers` fits no form of `family` under this `name`.
    fn read(family: &'static Family, name: &str, numbers: &[f64]) -> Option<Result<Self, ModelError>> {
        let size = family.parameters.len();
        let repeats = if family.repeats { numbers.len() / size } else { 1 };
        let most_extra = if *family == walk::FAMILY { 0 } else { 2 };
        if let Some((given, extra)) = numbers.split_at_checked(size * repeats)
            && name == family.name
            && (1..=MOST_REPEATS).contains(&repeats)
            && extra.len() <= most_extra
        {
            let extra = |index: usize| extra.get(index).copied().unwrap_or(0.0);
            let process = Self::new(family, given.iter().copied().map(Some).collect());
            return Some(process.and_then(|process| process.about(extra(0), extra(1))));
        }
        let fixed = family.parameters.iter().filter(|(_, role)| !role.is_tunable()).count();
        let counts = if family.repeats { 1..=MOST_REPEATS } else { 0..=fixed };
        (name == family.name_to_learn && counts.contains(&numbers.len()))
            .then(|| Self::to_learn(family, numbers))
    }
}

/// What the learner asks of a prior, so that it need know no family.
#[doc(hidden)]
impl InputProcess {
    pub fn is_auto(&self) -> bool {
        self.family.is_none()
    }

    pub fn is_walk(&self) -> bool {
        self.family == Some(&walk::FAMILY)
    }

    pub fn is_ar1(&self) -> bool {
        self.family == Some(&ar1::FAMILY)
    }

    /// Its smoothness, if its family has several.
    pub fn order(&self) -> Option<f64> {
        self.parameters().find(|(_, role, _)| matches!(role, Role::Choice(_))).and_then(|(_, _, value)| value)
    }

    /// Of its family and order, against a first-order prior.
    pub fn log_prior_odds(&self) -> f64 {
        self.family.map_or(0.0, |family| (family.log_prior_odds)(self.order(), self.is_held))
    }

    /// Whether the two spectra have the same slopes at both ends.
    pub fn has_spectrum_like(&self, other: &Self) -> bool {
        let slopes = |prior: &Self| {
            (prior.order().unwrap_or(0.5), prior.family.is_some_and(|family| family.is_high_pass))
        };
        slopes(self) == slopes(other)
    }

    /// The families and orders that it leaves open, from rough to smooth.
    pub fn candidates(&self, is_plant_continuous: bool) -> Vec<Self> {
        const VALID: &str = "a family lists only values that it allows";
        if self.is_auto() {
            let listed =
                FAMILIES.iter().flat_map(|&family| family.candidates.iter().map(move |each| (family, each)));
            return listed
                .filter(|(_, each)| is_plant_continuous || !each.needs_continuous_plant)
                .map(|(family, each)| Self {
                    is_held: each.is_held,
                    ..Self::to_learn(family, each.fixed).expect(VALID)
                })
                .collect();
        }
        let open_choice = self.parameters().enumerate().find_map(|(index, parameter)| match parameter {
            (_, Role::Choice(values), None) => Some((index, values)),
            _ => None,
        });
        let Some((index, values)) = open_choice else { return vec![self.clone()] };
        values.iter().map(|&value| self.clone().with_parameter(index, value).expect(VALID)).collect()
    }

    /// A Matérn process or a resonance about zero, less what is slower than this many of its `times`. `None` for any other.
    pub fn without_slow_part(&self, times: f64) -> Result<Option<Self>, ModelError> {
        let (family, time) = match (self.family, self.values().as_deref()) {
            (Some(own), Some(&[_, time, _])) if *own == matern::FAMILY => (&band::FAMILY, time),
            (Some(own), Some(&[_, hertz, _, _])) if *own == resonance::FAMILY => {
                (&band::VIBRATION, (TAU * hertz).recip())
            }
            _ => return Ok(None),
        };
        self.as_member_of(family, [&self.numbers[..], &[Some(times * time)]].concat()).map(Some)
    }

    /// A smooth Matérn process about zero as the resonance that it is, or a resonance at its other order.
    pub fn next_resonance(&self) -> Result<Option<Self>, ModelError> {
        let numbers = match (self.family, self.values().as_deref()) {
            (Some(own), Some(&[order, time, std])) if *own == matern::FAMILY && order > 1.0 => {
                [order, (2.0 * order).sqrt() / time / TAU, 1.0, std]
            }
            (Some(own), Some(&[order, hertz, damping, std])) if *own == resonance::FAMILY => {
                [if order == 1.5 { 2.5 } else { 1.5 }, hertz, damping, std]
            }
            _ => return Ok(None),
        };
        self.as_member_of(&resonance::FAMILY, numbers.map(Some).into()).map(Some)
    }

    fn as_member_of(&self, family: &'static Family, numbers: Vec<Option<f64>>) -> Result<Self, ModelError> {
        Ok(Self { is_held: self.is_held, ..Self::new(family, numbers)? })
    }
}

impl From<InputPrior> for InputProcess {
    fn from(prior: InputPrior) -> Self {
        let (family, numbers) = match prior.kind() {
            PriorKind::White => (&white::FAMILY, vec![Some(prior.std())]),
            PriorKind::Walk => (&walk::FAMILY, vec![Some(prior.std())]),
            PriorKind::Ar1 => (&ar1::FAMILY, vec![Some(prior.rho()), Some(prior.std())]),
        };
        Self { family: Some(family), numbers, is_held: false, mean: prior.mean(), mean_std: prior.mean_std() }
    }
}

impl FromStr for InputProcess {
    type Err = ModelError;

    fn from_str(text: &str) -> Result<Self, ModelError> {
        let unknown = || {
            let forms: Vec<&str> = FAMILIES.iter().map(|family| family.usage).collect();
            ModelError::invalid("the prior", format!("{text:?} is not one of auto, {}", forms.join(", ")))
        };
        let (name, numbers) = match text.split_once(':') {
            None if text.trim() == "auto" => return Ok(Self::auto()),
            None => (text.trim(), Ok(Vec::new())),
            Some((name, list)) => {
                (name.trim(), list.split(',').map(|number| number.trim().parse()).collect())
            }
        };
        let numbers: Vec<f64> = numbers.map_err(|_: std::num::ParseFloatError| unknown())?;
        let bare = name.strip_prefix(HELD).unwrap_or(name);
        let process =
            FAMILIES.iter().find_map(|family| Self::read(family, bare, &numbers)).ok_or_else(unknown)??;
        Ok(if bare == name { process } else { process.held() })
    }
}

impl fmt::Display for InputProcess {
    /// The form that [`FromStr`] reads back exactly.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.is_held { HELD } else { "" }, self.family())?;
        for (index, (_, value)) in self.numbers().into_iter().enumerate() {
            write!(f, "{}{value:?}", if index == 0 { ':' } else { ',' })?;
        }
        Ok(())
    }
}
