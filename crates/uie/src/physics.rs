//! What the jobs say and do about a model's equations and parameters.

use serde::Serialize;
use uie_model::Model;
use uie_observability::words::{cut_short, number};

use crate::reading::Opened;
use crate::{Options, Result, Summary, WarningKind};

/// The most parameters that a summary lists.
const LISTED: usize = 24;

/// One parameter of the plant, as it was learned.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ParameterFinding {
    /// Its name.
    pub name: String,
    /// Its most probable value.
    pub value: f64,
    /// The standard deviation of that, if the model is right.
    pub std: f64,
}

impl ParameterFinding {
    /// Those of a model whose parameters have been learned.
    pub(crate) fn all_of(model: &Model) -> Vec<Self> {
        let each = |parameter: &uie_model::Parameter| {
            Some(Self { name: parameter.name().into(), value: parameter.value(), std: parameter.std()? })
        };
        model
            .parameters()
            .iter()
            .filter(|_| model.parameter_covariance().is_some())
            .filter_map(each)
            .collect()
    }

    /// With the digits that its deviation calls for.
    pub(crate) fn value_in_words(&self) -> String {
        number(self.value, 2 + (self.value / self.std).abs().log10().ceil().clamp(1.0, 13.0) as usize)
    }

    pub(crate) fn describe(all: &[Self], summary: &mut Summary) {
        for each in all.iter().take(LISTED) {
            summary.note(
                "parameters",
                format!("{} = {} ± {}", each.name, each.value_in_words(), number(each.std, 2)),
            );
        }
        if all.len() > LISTED {
            summary.note("parameters", format!("and {} more, which --summary lists", all.len() - LISTED));
        }
    }
}

/// The ordinary model for a job that needs one. The `summary` says what that leaves out.
pub(crate) fn linear(model: &Model, summary: &mut Summary) -> Result<Model> {
    let linearization = model.linearized()?;
    if !model.parameters().is_empty() {
        let names = cut_short(model.parameters().iter().map(|parameter| parameter.name()));
        let text = format!("this takes the values of {names} as exact");
        if model.parameter_covariance().is_some() {
            summary.note("model", text);
        } else {
            summary.warn(
                WarningKind::Method,
                format!("{text}, though they are still to be learned; run uie fit first"),
            );
        }
    }
    let Some(point) = linearization.model.operating_point().filter(|_| model.is_nonlinear()) else {
        return Ok(linearization.model);
    };
    let names = model.names();
    let names = names.states().iter().chain(names.inputs()).chain(names.unknown_inputs());
    let values = [point.states(), point.inputs(), point.unknown_inputs()].concat();
    let place = cut_short(names.zip(values).map(|(name, value)| format!("{name} = {}", number(value, 4))));
    summary
        .note("model", format!("the equations are linearized at {place}; \"operating_point\" sets another"));
    if !linearization.is_steady {
        summary.warn(
            WarningKind::Method,
            "the plant does not stay at that operating point, and the linear model lacks its drift; state a steady one, or \
             estimate with smoother or augmented",
        );
    }
    Ok(linearization.model)
}

impl Opened {
    /// With its [`linear`] model.
    pub(crate) fn linear(mut self, options: &Options) -> Result<Self> {
        let mut said = Summary::default();
        self.model = linear(&self.model, &mut said)?;
        self.summary.announce(said, options);
        Ok(self)
    }
}
