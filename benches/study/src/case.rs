//! One simulated log: what the user has, and the truth behind it.

use anyhow::Result;
use uie_linalg::Matrix;
use uie_model::{ContinuousLti, Key};

use crate::dice::Dice;
use crate::inputs::Input;
use crate::plants::{Plant, sees_means};
use crate::process::Process;
use crate::recipe::{Family, Recipe, Trouble};
use crate::simulation::{Clock, Signal, add, respond};

/// The deviation of the time stamps in a log with jitter.
const JITTER: f64 = 0.05;
/// A drive's position runs away, so its size is how far it strays from its course in this many rows.
const DRIVE_HORIZON: usize = 6;

pub(crate) struct Sensor {
    /// What the log holds.
    pub(crate) logged: Vec<f64>,
    /// What the reference gets: no offset, no wrapping, and NaN for a bad sample.
    pub(crate) repaired: Vec<f64>,
    /// The deviation of each sample's white noise.
    pub(crate) deviations: Vec<f64>,
    /// The law of its coloured noise or its drift.
    pub(crate) slow_error: Option<Process>,
    /// The size of its response to the unknown inputs.
    pub(crate) size: f64,
}

pub(crate) struct Case {
    pub(crate) recipe: Recipe,
    pub(crate) clock: Clock,
    /// The user's model, with no Q, R or prior.
    pub(crate) model: ContinuousLti,
    /// The options that the user must give, as the command takes them.
    pub(crate) flags: Vec<(&'static str, String)>,
    /// The known inputs, as logged.
    pub(crate) known: Vec<Vec<f64>>,
    pub(crate) sensors: Vec<Sensor>,
    pub(crate) plant: ContinuousLti,
    /// A factor of the spectral density of the process noise.
    pub(crate) process_noise: Matrix,
    pub(crate) inputs: Vec<Input>,
    /// For each input, whether the log can fix its mean.
    pub(crate) sees_mean: Vec<bool>,
}

impl Case {
    pub(crate) fn new(recipe: Recipe) -> Result<Self> {
        let dice = &mut Dice::new(recipe.seed);
        let physics = Plant::draw(recipe.family, recipe.inputs, dice);
        let plant = physics.true_model()?;
        let model =
            if recipe.trouble == Trouble::WrongModel { physics.wrong_model(dice)? } else { plant.clone() };
        let clock =
            Clock::new(recipe.rows, if recipe.trouble == Trouble::Jitter { JITTER } else { 0.0 }, dice);
        let hold = if recipe.is_held { "held" } else { "continuous" };
        let draw_input = |_| Input::draw(recipe, physics.period, &clock, dice);
        let inputs = (0..recipe.inputs).map(draw_input).collect::<Result<Vec<_>>>()?;
        let responses =
            respond(&plant, &clock, &inputs.iter().map(|input| &input.signal).collect::<Vec<_>>())?;
        let sensors = responses.into_iter().map(|response| Sensor::new(response, recipe, dice)).collect();
        let mut case = Self {
            recipe,
            clock,
            model,
            flags: Vec::from_iter(recipe.tells_hold.then(|| ("between-samples", hold.into()))),
            known: Vec::new(),
            sensors,
            process_noise: Matrix::zeros(plant.dimensions().states, 0),
            inputs,
            sees_mean: sees_means(&plant)?,
            plant,
        };
        for input in 0..case.plant.dimensions().inputs {
            let heater = Signal::held((0..recipe.rows).map(|row| (row as f64 / 17.0).sin()).collect());
            let response = case.response(case.plant.b().subcols(input, 1).to_owned(), &heater)?;
            case.add_to_sensors(1.0, &response);
            case.known.push(heater.samples);
        }
        case.add_trouble(dice)?;
        Ok(case)
    }

    /// What each sensor reads of a `signal` that drives the states through `column`.
    pub(crate) fn response(&self, column: Matrix, signal: &Signal) -> Result<Vec<Vec<f64>>> {
        let system = self.plant.to_builder().g(column).without(Key::H).continuous()?;
        respond(&system, &self.clock, &[signal])
    }

    pub(crate) fn add_to_sensors(&mut self, weight: f64, responses: &[Vec<f64>]) {
        for (sensor, response) in self.sensors.iter_mut().zip(responses) {
            sensor.add(weight, response);
        }
    }

    /// The columns of the log, without the truth.
    pub(crate) fn columns(&self) -> Vec<(String, &[f64])> {
        let names = self.model.names();
        let mut columns = vec![("t".to_owned(), self.clock.times())];
        for (name, sensor) in names.outputs().iter().zip(&self.sensors) {
            columns.push((name.clone(), &sensor.logged));
            if self.recipe.trouble == Trouble::OwnAccuracy {
                columns.push((deviation_column(name), &sensor.deviations));
            }
        }
        columns.extend(names.inputs().iter().cloned().zip(self.known.iter().map(Vec::as_slice)));
        columns
    }
}

impl Sensor {
    /// One whose noise is 0.2 to 4% of its `response`.
    fn new(response: Vec<f64>, recipe: Recipe, dice: &mut Dice) -> Self {
        let size = size(&response, recipe.family);
        let usual = size * dice.between(0.002, 0.04);
        let own =
            |_| if recipe.trouble == Trouble::OwnAccuracy { usual * dice.between(0.3, 30.0) } else { usual };
        let deviations: Vec<f64> = (0..recipe.rows).map(own).collect();
        let logged: Vec<f64> =
            response.iter().zip(&deviations).map(|(y, std)| y + std * dice.normal()).collect();
        Self { repaired: logged.clone(), logged, deviations, slow_error: None, size }
    }

    /// Adds something that no repair takes out.
    pub(crate) fn add(&mut self, weight: f64, values: &[f64]) {
        add(&mut self.logged, weight, values);
        add(&mut self.repaired, weight, values);
    }
}

pub(crate) fn deviation_column(name: &str) -> String {
    format!("{name}_std")
}

/// A sixth of the range: about the deviation of a stationary response, and that of an event while it lasts.
pub(crate) fn size(response: &[f64], family: Family) -> f64 {
    let off_course = |rows: &[f64]| rows[0] - 2.0 * rows[DRIVE_HORIZON] + rows[2 * DRIVE_HORIZON];
    let values = match family {
        Family::Drive => response.windows(2 * DRIVE_HORIZON + 1).map(off_course).collect(),
        _ => response.to_vec(),
    };
    let highest = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let lowest = values.iter().copied().fold(f64::INFINITY, f64::min);
    (highest - lowest) / 6.0
}
