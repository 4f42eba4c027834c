//! The priors and the noise that a filter runs on: as given, or learned from the log.

use serde::Serialize;
use uie_filters::Learner;
use uie_model::{DiscreteModel, InputPrior, Model, Noise, PriorKind, View};
use uie_observability::words::number;

use super::Request;
use crate::options::Flag;
use crate::{Error, PriorChoice, Result, Summary, WarningKind};

/// The priors and the noise that a filter ran on.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Assumptions {
    /// One for each unknown input, if the method has a prior.
    pub priors: Vec<PriorFinding>,
    /// What was learned of the noise.
    pub noise: LearnedNoise,
    /// The log-likelihood of the outputs, if anything was learned.
    pub log_likelihood: Option<f64>,
}

/// The prior of one unknown input.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PriorFinding {
    /// The input's name.
    pub input: String,
    /// It serializes as `--prior` takes it.
    #[serde(serialize_with = "as_text")]
    pub prior: InputPrior,
    /// Whether it comes from the log.
    pub learned: bool,
}

/// The variances for each sample that were learned, since the model has none.
#[derive(Debug, Clone, Default, Serialize)]
#[serde(rename_all = "UPPERCASE")]
#[non_exhaustive]
pub struct LearnedNoise {
    /// The diagonal of Q.
    pub q: Option<Vec<f64>>,
    /// The diagonal of R.
    pub r: Option<Vec<f64>>,
}

fn as_text<S: serde::Serializer>(prior: &InputPrior, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(prior)
}

pub(crate) fn noise(model: &Model) -> &Noise {
    match model {
        Model::Discrete(model) => model.nominal_noise(),
        Model::Continuous(model) => model.nominal_noise(),
    }
}

impl Request<'_> {
    /// The prior of each unknown input; `None` for one to learn, or one that the method does without.
    fn given_priors(&self) -> Result<Vec<Option<InputPrior>>> {
        let q = self.model.dimensions().unknown_inputs;
        let choices = if self.method.uses(Flag::Prior) { &self.options.values.prior[..] } else { &[] };
        let given = |choice: &PriorChoice| match *choice {
            PriorChoice::Auto => None,
            PriorChoice::Given(prior) => Some(prior),
        };
        match choices.len() {
            0 | 1 => Ok(vec![choices.first().and_then(given); q]),
            count if count == q => Ok(choices.iter().map(given).collect()),
            count => Err(Error::usage(format_args!(
                "--prior is given {count} times, but the model has {q} unknown inputs; give it once, or once for each"
            ))),
        }
    }

    /// The discrete model and the priors, with whatever they lack learned from the log.
    pub(crate) fn complete(&self, summary: &mut Summary) -> Result<(DiscreteModel, Assumptions)> {
        let model = self.model.sampled(self.sampling)?;
        let given = self.given_priors()?;
        let mut assumptions = Assumptions::default();
        let (completed, priors) = if super::needs_record(self.method, self.options, self.model) {
            let Some(record) = self.record else {
                model.nominal_noise().require()?;
                return Err(Error::usage(
                    "there is no whole log to learn a prior from; give one, such as --prior white:STD",
                ));
            };
            let progress = |passes| drop(self.options.progress("passes to learn from the log", passes, None));
            let learner = Learner::new(&model).on_progress(progress);
            let learner = given.iter().enumerate().fold(learner, |learner, (input, prior)| match prior {
                Some(prior) => learner.given(input, *prior),
                None => learner,
            });
            let learned = learner.fit(record)?;
            summary.warn_of_each(WarningKind::Learning, learned.warnings());
            assumptions.log_likelihood = Some(learned.log_likelihood());
            (learned.model().clone(), learned.priors().to_vec())
        } else {
            (model.clone(), given.iter().flatten().copied().collect())
        };
        if self.method.uses(Flag::Prior) {
            let each = model.names().unknown_inputs().iter().zip(priors).zip(given);
            assumptions.priors = each
                .map(|((input, prior), given)| PriorFinding {
                    input: input.clone(),
                    prior,
                    learned: given.is_none(),
                })
                .collect();
        }
        let learned = |had: Option<View<'_>>, has: Option<View<'_>>| {
            has.filter(|_| had.is_none())
                .map(|matrix| matrix.diagonal().column_vector().iter().copied().collect())
        };
        let (before, after) = (model.nominal_noise(), completed.nominal_noise());
        assumptions.noise =
            LearnedNoise { q: learned(before.q(), after.q()), r: learned(before.r(), after.r()) };
        assumptions.describe(summary);
        Ok((completed, assumptions))
    }
}

impl Assumptions {
    pub(crate) fn input_priors(&self) -> Vec<InputPrior> {
        self.priors.iter().map(|finding| finding.prior).collect()
    }

    fn describe(&self, summary: &mut Summary) {
        for PriorFinding { input, prior, learned } in &self.priors {
            let source = if *learned { "by maximum likelihood" } else { "as given" };
            summary.note("prior", format!("{input}: {}, {source}", describe(*prior)));
        }
        for (label, variances) in [("learned Q", &self.noise.q), ("learned R", &self.noise.r)] {
            let Some(variances) = variances else { continue };
            let list = variances.iter().map(|&variance| number(variance, 4)).collect::<Vec<_>>().join(", ");
            summary.note(
                label,
                format!("diag({list}) for each sample, by maximum likelihood, as the model has none"),
            );
        }
    }
}

/// The prior as `--prior` takes it, and what its numbers stand for.
fn describe(prior: InputPrior) -> String {
    // A number keeps four digits of the size that it is compared with.
    let beside =
        |value: f64, size: f64| number(value, 4 + (value.abs() / size).log10().clamp(0.0, 13.0) as usize);
    let mut numbers = vec![("STD", number(prior.std(), 4))];
    let family = match prior.kind() {
        PriorKind::Walk => "walk",
        PriorKind::White => "white",
        _ => {
            numbers.insert(0, ("RHO", beside(prior.rho(), 10.0 * (1.0 - prior.rho().abs()))));
            "ar1"
        }
    };
    if prior.mean() != 0.0 || prior.mean_std() > 0.0 {
        numbers.push(("MEAN", beside(prior.mean(), 10.0 * prior.std())));
    }
    numbers.extend((prior.mean_std() > 0.0).then(|| ("MEAN_STD", number(prior.mean_std(), 4))));
    let (labels, values): (Vec<_>, Vec<_>) = numbers.into_iter().unzip();
    format!("{family}:{} ({})", values.join(","), labels.join(", "))
}
