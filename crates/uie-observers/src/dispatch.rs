//! From a method to its design, and from a refusal to the methods that work instead.

use uie_model::System;
use uie_observability::{Stability, Structure};

use crate::matched::{self, Matched, lungu, sliding};
use crate::realization::Saved;
use crate::task::Task;
use crate::{Design, Designer, EstimateError, Method, Model, Result, Sampling};
use crate::{augmented, conditions, delayed, window};

/// Past this many states and inputs, trying other observers would make a refusal slow.
const MOST_FOR_TRIALS: usize = 40;

impl Designer {
    /// Designs the observer, and checks it.
    ///
    /// Fails with [`EstimateError::Condition`] where no observer of the kind exists, and with
    /// [`EstimateError::Option`] for a choice that is out of range.
    pub fn design(&self, model: impl Into<Model>) -> Result<Design> {
        let model = model.into();
        self.build(model.clone(), None).map_err(|mut error| {
            if let EstimateError::Condition { remedy, .. } = &mut error {
                let own = (!remedy.is_empty()).then(|| remedy.clone());
                let all = own.into_iter().chain(self.other_observer(&model)).chain(smoother(&model));
                *remedy = all.reduce(|a, b| format!("{a}, or {b}")).unwrap_or("choose another method".into());
            }
            error
        })
    }

    /// With `saved` matrices, those are checked in place of new ones.
    pub(crate) fn build(&self, model: Model, saved: Option<&Saved>) -> Result<Design> {
        let task = Task::new(self.clone(), model)?;
        conditions::check(&task)?;
        let design = match self.method {
            Method::Batch => window::design(task, None),
            Method::Polynomial => window::design(task, self.settings.order.or(Some(window::DEFAULT_ORDER))),
            Method::Delayed => delayed::design(task, saved),
            Method::Oreilly => matched::design(task, saved, Matched::oreilly),
            Method::Lungu => lungu::design(task, saved),
            Method::HuiZak => matched::design(task, saved, Matched::projection),
            Method::ReducedOrder => matched::design(task, saved, Matched::reduced_order),
            Method::SlidingMode => sliding::design(task, saved),
            Method::Hsieh | Method::Disturbance => augmented::design(task, saved),
        };
        design?.check_poles()
    }

    /// The first of the most general observers that can be designed and started, with its defaults.
    fn other_observer(&self, model: &Model) -> Option<String> {
        let exact = if matches!(model, Model::Discrete(_)) { Method::Delayed } else { Method::Hsieh };
        let works = |method: Method| {
            let designer = self.settings.dt.into_iter().fold(Self::new(method), Self::sample_interval);
            let design = designer.build(model.clone(), None)?;
            design.observer(&Sampling::even(design.task.interval())?)
        };
        let is_small = model.dimensions().estimated() <= MOST_FOR_TRIALS;
        let mut choices = [(exact, ""), (Method::Polynomial, " for a smooth input")].into_iter();
        let (method, scope) = choices.find(|&(other, _)| is_small && works(other).is_ok())?;
        Some(format!("use `{method}`{scope}"))
    }
}

/// The smoother's one condition is that no mode grows unseen, which only a time-invariant model can be tested for.
fn smoother(model: &Model) -> Option<String> {
    let structure = match model {
        Model::Discrete(System::Invariant(model)) => Structure::new(model).ok()?,
        Model::Continuous(System::Invariant(model)) => Structure::new(model).ok()?,
        Model::Discrete(System::Varying(_)) | Model::Continuous(System::Varying(_)) => return None,
    };
    let works = structure.unobservable_modes().iter().all(|mode| mode.stability() != Stability::Unstable);
    works.then(|| "use `smoother`, which has a prior on the input".into())
}
