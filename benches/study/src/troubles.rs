//! What goes wrong with a log.

use std::ops::Range;

use anyhow::Result;
use uie_linalg::Matrix;

use crate::case::{Case, Sensor, deviation_column, size};
use crate::dice::Dice;
use crate::process::{Filter, Process};
use crate::recipe::Trouble;
use crate::simulation::{Clock, Signal, at_rows};

impl Case {
    /// Spoils a sound log with the recipe's trouble, and notes what the user and the reference know of it.
    pub(crate) fn add_trouble(&mut self, dice: &mut Dice) -> Result<()> {
        let rows = self.recipe.rows;
        let victim = dice.below(self.sensors.len());
        let sensor = &mut self.sensors[victim];
        match self.recipe.trouble {
            // Jitter and a wrong model are there from the start.
            Trouble::None | Trouble::Jitter | Trouble::WrongModel => {}
            Trouble::OwnAccuracy => {
                let names = self.model.names().outputs().iter().map(|name| deviation_column(name));
                self.flags.push(("output-std", names.collect::<Vec<_>>().join(",")));
            }
            Trouble::Missing => {
                for sensor in &mut self.sensors {
                    (0..rows).filter(|_| dice.below(10) == 0).for_each(|row| sensor.spoil(row, f64::NAN));
                }
            }
            Trouble::Spikes => {
                for _ in 0..1 + dice.below(10) {
                    let output = dice.below(self.sensors.len());
                    let deviations = dice.between(10.0, 1e4) * dice.pick(&[-1.0, 1.0]);
                    self.sensors[output].shift(dice.below(rows), deviations);
                }
            }
            Trouble::Run => {
                let deviations = dice.between(20.0, 1000.0);
                stretch(rows, dice).for_each(|row| sensor.shift(row, deviations));
            }
            Trouble::Sentinels => stretch(rows, dice).for_each(|row| sensor.spoil(row, -9999.0)),
            Trouble::InputGap => self.known[0][stretch(rows, dice)].fill(f64::NAN),
            Trouble::Rounding => sensor.round(sensor.size * dice.between(0.05, 0.4)),
            Trouble::Offsets => {
                for sensor in &mut self.sensors {
                    let offset = sensor.size * dice.normal();
                    sensor.logged.iter_mut().for_each(|y| *y += offset);
                }
                self.sees_mean.fill(false);
                self.flags.push(("offset", "learn".into()));
            }
            Trouble::Wrap => {
                let period = self.sensors[0].wrap();
                self.flags.push(("wrap", format!("{}:{period}", self.model.names().outputs()[0])));
            }
            Trouble::ColouredNoise => {
                for sensor in &mut self.sensors {
                    let envelope = vec![sensor.deviations[0] * dice.between(1.0, 4.0); rows + 1];
                    let law = Process::new(Filter::lags(1, dice.between(1.5, 20.0)), envelope)?;
                    sensor.add_slow_error(law, &self.clock, dice)?;
                }
            }
            Trouble::Drift => {
                let by_the_end = sensor.size * dice.between(0.05, 0.5);
                let mut envelope = vec![by_the_end / (rows as f64).sqrt(); rows + 1];
                envelope[0] = 0.0;
                sensor.add_slow_error(Process::walk(envelope), &self.clock, dice)?;
            }
            Trouble::ProcessNoise => self.add_process_noise(dice)?,
        }
        Ok(())
    }

    /// White noise on one state, which moves some sensor by 2 to 10 times its own noise.
    fn add_process_noise(&mut self, dice: &mut Dice) -> Result<()> {
        let states = self.plant.dimensions().states;
        let state = dice.below(states);
        let column = Matrix::from_fn(states, 1, |i, _| f64::from(i == state));
        let responses = self.response(column.clone(), &Signal::white(&self.clock, |_| 1.0, dice))?;
        let over_noise = |(response, sensor): (&Vec<f64>, &Sensor)| {
            size(response, self.recipe.family) / sensor.deviations[0]
        };
        let largest = responses.iter().zip(&self.sensors).map(over_noise).fold(0.0, f64::max);
        let weight = dice.between(2.0, 10.0) / largest;
        self.add_to_sensors(weight, &responses);
        self.process_noise = column * weight;
        Ok(())
    }
}

/// 2 to 31 rows, away from the ends.
fn stretch(rows: usize, dice: &mut Dice) -> Range<usize> {
    let first = 50 + dice.below(rows - 150);
    first..first + 2 + dice.below(30)
}

impl Sensor {
    fn spoil(&mut self, row: usize, value: f64) {
        self.logged[row] = value;
        self.repaired[row] = f64::NAN;
    }

    fn shift(&mut self, row: usize, deviations: f64) {
        self.spoil(row, self.logged[row] + deviations * self.deviations[row]);
    }

    /// The reference takes the error for white, which it is not where the signal dwells on a level.
    fn round(&mut self, step: f64) {
        self.logged.iter_mut().for_each(|y| *y = (*y / step).round() * step);
        self.repaired.clone_from(&self.logged);
        self.deviations.iter_mut().for_each(|std| *std = std.hypot(step / 12.0_f64.sqrt()));
    }

    /// Returns the period, of which the angle turns at most a fifth in a row. It wraps half a period from where it
    /// starts: nothing could tell a turn that is lost in the first row from a twist against the other encoders.
    fn wrap(&mut self) -> f64 {
        let period = 5.0 * self.logged.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f64::max);
        self.logged.iter_mut().for_each(|y| *y -= period * (*y / period).round());
        period
    }

    fn add_slow_error(&mut self, law: Process, clock: &Clock, dice: &mut Dice) -> Result<()> {
        self.add(1.0, &at_rows(&law.draw(clock, dice)?));
        self.slow_error = Some(law);
        Ok(())
    }
}
