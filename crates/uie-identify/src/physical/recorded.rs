//! The priors that the recorded inputs suggest.

use uie_learn::{Outliers, sentinels};
use uie_model::{InputProcess, Matrix, Model, Prior, Record};

use super::{ModelFitter, PlantLog};
use crate::data::{Data, Layout};
use crate::error::Result;
use crate::prior::{self, InputPrior};
use crate::{excitation, realize};

/// The samples of each of `q` inputs, without a logger's codes for no reading.
pub(super) fn without_sentinels(log: &PlantLog, q: usize) -> Vec<f64> {
    let mut inputs = log.recorded.clone().unwrap_or_default();
    for input in 0..q {
        let samples = inputs.iter().copied().skip(input).step_by(q).enumerate();
        let present: Vec<(usize, f64)> = samples.filter(|(_, value)| !value.is_nan()).collect();
        sentinels(&present, true).into_iter().for_each(|row| inputs[row * q + input] = f64::NAN);
    }
    inputs
}

impl ModelFitter<'_> {
    /// Those to try on held-out rows. Inputs that `are_continuous` need a process that says so.
    pub(super) fn recorded_priors(
        &self,
        model: &Model,
        logs: &[PlantLog],
        are_continuous: bool,
    ) -> Result<Vec<Prior>> {
        let names = model.names().unknown_inputs();
        let q = names.len();
        let resting = model.operating_point().map_or(vec![0.0; q], |point| point.unknown_inputs().into());
        let recorded: Vec<Vec<f64>> = logs.iter().map(|log| without_sentinels(log, q)).collect();
        let in_family = |family: &Prior| self.learned_prior(family, &logs[0], &recorded[0], &resting);
        if let Some(prior) = &self.prior {
            return Ok(vec![if prior.is_complete() { prior.clone() } else { in_family(prior)? }]);
        }
        // The table of an identification needs outputs, so the inputs stand for those too.
        let tables: Vec<Vec<f64>> =
            recorded.iter().map(|log| log.chunks(q).flat_map(|row| row.repeat(2)).collect()).collect();
        let tables: Vec<&[f64]> = tables.iter().map(Vec::as_slice).collect();
        let data =
            Data::new(&tables, Layout { unknown: q, inputs: q, outputs: q }, &[names, names].concat())?;
        let mut priors = vec![if are_continuous {
            in_family(&"matern".parse::<InputProcess>()?.into())?
        } else {
            let past = prior::past(data.layout, data.rows());
            let moments = past.whole_moments(&data, past.length, 1);
            let fitted = InputPrior::fit(&moments, &past, prior::likeliest_lags(&moments, &past)?)?;
            realize::autoregression(&fitted, &data, &resting)?.into()
        }];
        if excitation::is_sparse(&data) {
            priors.push(realize::impulses(&data)?);
        }
        Ok(priors)
    }

    /// The numbers of a `family`, from a plant whose outputs are the `recorded` inputs themselves.
    fn learned_prior(
        &self,
        family: &Prior,
        log: &PlantLog,
        recorded: &[f64],
        resting: &[f64],
    ) -> Result<Prior> {
        let q = resting.len();
        let plant = Model::builder()
            .a([[0.0]])
            .q([[0.0]])
            .p0([[0.0]])
            .c(Matrix::zeros(q, 1))
            .h(Matrix::identity(q, q));
        let plant: Model = plant.prior(family).continuous()?.into();
        let deviations = recorded.iter().zip(resting.iter().cycle()).map(|(value, level)| value - level);
        let record = Record::new(plant.dimensions(), deviations.collect(), Vec::new())?;
        let fitter =
            self.fitter("fitting the prior", &plant, &PlantLog::new(log.sampling.clone(), record.clone()));
        Ok(fitter.without_angles().for_a_file().outliers(Outliers::Ignore).fit(&record)?.prior().clone())
    }
}
