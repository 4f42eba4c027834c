//! Learning the priors, and a missing Q or R, from the outputs alone, by maximum likelihood.

mod doubts;
mod likelihood;
mod parameters;
mod search;

use uie_model::{DiscreteModel, EstimateError, InputPrior, PriorKind, Record};

use likelihood::Likelihood;
use parameters::{Coordinate, Parameters};
use search::Search;

/// A longer log is first fitted on this many rows, so that few passes over all of it remain.
const WARM_UP_ROWS: usize = 20_000;
/// A simpler prior is chosen if it costs less log-likelihood than this: Akaike's price of one parameter.
const PRICE_OF_A_PARAMETER: f64 = 1.0;
/// A mean whose standard error is below this share of the input's spread widens no error bar by over 3%.
const WELL_KNOWN_MEAN: f64 = 0.25;
/// A mean that is less well known gets a prior this many standard errors wide, and the estimator refines it.
const WIDE: f64 = 10.0;

/// Fits a prior to each unknown input, and a diagonal Q and R where the model has none.
///
/// Each input gets a mean and an AR(1) prior, or a random walk or white noise where that is as likely. No
/// result depends on units. The likelihood is exact, also for an unknown start. A slight penalty keeps a
/// variance that the log cannot tell from zero from becoming zero, and the error bars from vanishing with it.
pub struct Learner<'a> {
    model: DiscreteModel,
    given: Vec<(usize, InputPrior)>,
    progress: Box<dyn FnMut(usize) + 'a>,
}

/// What a [`Learner`] found.
#[derive(Debug, Clone)]
pub struct Learned {
    model: DiscreteModel,
    priors: Vec<InputPrior>,
    log_likelihood: f64,
    warnings: Vec<String>,
}

impl<'a> Learner<'a> {
    /// Learns every prior, and whichever of Q and R the model lacks.
    pub fn new(model: impl Into<DiscreteModel>) -> Self {
        Self { model: model.into(), given: Vec::new(), progress: Box::new(|_| ()) }
    }

    /// Gives one unknown input, counted from 0, this prior instead of a learned one.
    #[must_use]
    pub fn given(mut self, input: usize, prior: InputPrior) -> Self {
        self.given.push((input, prior));
        self
    }

    /// Calls `progress` with the number of passes over the log so far.
    #[must_use]
    pub fn on_progress(self, progress: impl FnMut(usize) + 'a) -> Self {
        Self { progress: Box::new(progress), ..self }
    }

    /// Fits to `record`, in time linear in its rows.
    pub fn fit(mut self, record: &Record) -> Result<Learned, EstimateError> {
        let sizes = self.model.dimensions();
        record.check(sizes)?;
        let mut given = vec![None; sizes.unknown_inputs];
        for &(input, prior) in &self.given {
            let absent = || {
                EstimateError::Option(format!(
                    "a prior is given for input {input}, but the model has {}",
                    sizes.unknown_inputs
                ))
            };
            *given.get_mut(input).ok_or_else(absent)? = Some(prior);
        }
        let (start, weights) = Parameters::first_guess(&self.model, given, record)?;
        let warm_up = if record.rows() > 2 * WARM_UP_ROWS { WARM_UP_ROWS } else { record.rows() };
        let likelihood = Likelihood::new(&self.model, weights, record, &mut self.progress)?;
        let mut search = Search::new(likelihood, start, warm_up)?;
        search.climb_from_the_guess()?;
        if warm_up < record.rows() {
            search.use_rows(record.rows())?;
            search.find_the_scale();
            search.climb()?;
        }
        let varies: Vec<bool> =
            (0..search.best.free_inputs().len()).map(|free| search.sees_variation(free)).collect();
        let all_well_known =
            search.best.coordinates.iter().all(|&coordinate| search.is_well_known(coordinate));
        let before = search.best.coordinates.len();
        choose_kinds(&mut search, &varies)?;
        if !all_well_known || search.best.coordinates.len() < before {
            search.move_to(search.best.with_fixed_memories())?;
            search.climb()?;
        }
        Ok(Learned {
            model: search.best.complete(&self.model)?,
            priors: final_priors(&search)?,
            log_likelihood: search.value.log_likelihood,
            warnings: doubts::doubts(&search, &varies, self.model.names())?,
        })
    }
}

/// Replaces an AR(1) prior by a simpler one that is as likely.
fn choose_kinds(search: &mut Search<'_>, varies: &[bool]) -> Result<(), EstimateError> {
    for (free, &varies) in varies.iter().enumerate() {
        let [walk, white] = [PriorKind::Walk, PriorKind::White].map(|kind| search.best.with_kind(free, kind));
        // A walk's level must come from the data, and a ρ that is clearly small rules one out.
        let is_brief = search.is_well_known(Coordinate::Memory(free)) && search.best.rho(free) < 0.5;
        let may_walk = search.value.mean_errors[free].is_some() && !is_brief;
        if !varies {
            // Nothing is known of its memory, and white noise claims the least.
            search.move_to(white)?;
        } else if !(may_walk && search.try_point(walk, PRICE_OF_A_PARAMETER)) {
            search.try_point(white, PRICE_OF_A_PARAMETER);
        }
    }
    Ok(())
}

fn final_priors(search: &Search<'_>) -> Result<Vec<InputPrior>, EstimateError> {
    let mut priors = search.best.priors()?;
    for ((&input, &mean), error) in
        search.best.free_inputs().iter().zip(&search.best.means).zip(&search.value.mean_errors)
    {
        let doubt = error.filter(|&error| error > WELL_KNOWN_MEAN * priors[input].stationary_std());
        priors[input] = priors[input].with_mean(mean)?.with_mean_std(WIDE * doubt.unwrap_or(0.0))?;
    }
    Ok(priors)
}

impl Learned {
    /// The model, with the Q and R that were learned. They are covariances of one step and one sample.
    pub fn model(&self) -> &DiscreteModel {
        &self.model
    }

    /// The prior of each unknown input.
    pub fn priors(&self) -> &[InputPrior] {
        &self.priors
    }

    /// The log-likelihood of the outputs, with an unknown start and the learned means integrated out.
    pub fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }

    /// What the log could not settle, in plain words.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
