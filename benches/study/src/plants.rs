//! Physical plants in continuous time, for which a row lasts one unit of time.

use std::f64::consts::TAU;
use std::ops::Range;

use anyhow::Result;
use uie_linalg::{Matrix, View, block_diagonal, hstack, null_space, vstack};
use uie_model::{ContinuousLti, Model, ModelBuilder};

use crate::builders::{Sensor, butterworth, chain, ladder};
use crate::dice::Dice;
use crate::recipe::Family;

/// The model that has these physical parameters.
type Build = dyn Fn(&[f64]) -> Result<ModelBuilder>;

pub(crate) struct Plant {
    /// Stiffnesses, dampings, conductances or cutoffs.
    parameters: Vec<f64>,
    build: Box<Build>,
    /// About the shortest period that reaches the sensors.
    pub(crate) period: f64,
}

impl Plant {
    /// One with a sensor for each input, or one more.
    pub(crate) fn draw(family: Family, inputs: usize, dice: &mut Dice) -> Self {
        match family {
            Family::Chain => lightly_damped_chain(inputs, dice),
            Family::Thermal => thermal_network(inputs, dice),
            Family::Drive => drive(inputs, dice),
            Family::LowPass => low_pass_filters(inputs, dice),
        }
    }

    pub(crate) fn true_model(&self) -> Result<ContinuousLti> {
        Ok((self.build)(&self.parameters)?.continuous()?)
    }

    /// A model in which each parameter, and the gain of each sensor, is 1 to 5% off.
    pub(crate) fn wrong_model(&self, dice: &mut Dice) -> Result<ContinuousLti> {
        let mut factor = || 1.0 + dice.between(0.01, 0.05) * dice.pick(&[-1.0, 1.0]);
        let parameters: Vec<f64> = self.parameters.iter().map(|value| value * factor()).collect();
        let model = (self.build)(&parameters)?.continuous()?;
        let gains: Vec<f64> = (0..model.dimensions().outputs).map(|_| factor()).collect();
        let scaled =
            |rows: View<'_>| Matrix::from_fn(rows.nrows(), rows.ncols(), |i, j| gains[i] * rows[(i, j)]);
        Ok(model.to_builder().c(scaled(model.c())).h(scaled(model.h())).continuous()?)
    }
}

/// For each input, whether the sensors fix its mean: no equilibrium with silent sensors involves it.
pub(crate) fn sees_means(model: &ContinuousLti) -> Result<Vec<bool>> {
    let dynamics = hstack(&[model.a(), model.g()]);
    let sensors = hstack(&[model.c(), model.h()]);
    let unseen = null_space(vstack(&[dynamics.as_ref(), sensors.as_ref()]).as_ref())?;
    Ok((model.dimensions().states..unseen.nrows()).map(|row| unseen.row(row).norm_l2() < 1e-8).collect())
}

/// The nodes of a line at which the inputs act, and those that are measured.
struct Placement {
    driven: Vec<usize>,
    measured: Vec<usize>,
}

impl Placement {
    /// Each input has a stretch of the line with a sensor in it, so that the sensors can tell the inputs apart.
    fn draw(nodes: usize, inputs: usize, dice: &mut Dice) -> Self {
        let stretch = |input: usize| input * nodes / inputs..(input + 1) * nodes / inputs;
        let mut within = |nodes: Range<usize>| nodes.start + dice.below(nodes.len());
        let driven = (0..inputs).map(stretch).map(&mut within).collect();
        let mut measured: Vec<usize> = (0..inputs).map(stretch).map(&mut within).collect();
        if dice.pick(&[true, false]) {
            measured.push(dice.below(nodes));
        }
        Self { driven, measured }
    }
}

fn links(count: usize, size: f64, dice: &mut Dice) -> Vec<f64> {
    (0..count).map(|_| size * dice.between(0.6, 1.6)).collect()
}

/// Masses on springs. The parameters are the springs, and then the two coefficients of Rayleigh damping.
fn masses(forces: Vec<usize>, sensors: Vec<Sensor>) -> Box<Build> {
    Box::new(move |parameters| {
        let (springs, &rayleigh) = parameters.split_last_chunk().expect("the damping is given");
        let with_force = |&mass: &usize| chain(springs, rayleigh, mass, &sensors).continuous();
        let each = forces.iter().map(with_force).collect::<Result<Vec<_>, _>>()?;
        let joined =
            |part: fn(&ContinuousLti) -> View<'_>| hstack(&each.iter().map(part).collect::<Vec<_>>());
        Ok(each[0].to_builder().g(joined(ContinuousLti::g)).h(joined(ContinuousLti::h)))
    })
}

fn lightly_damped_chain(inputs: usize, dice: &mut Dice) -> Plant {
    use Sensor::{Acceleration, Displacement, Velocity};
    let count = inputs + dice.below(4);
    let Placement { driven, measured } = Placement::draw(count, inputs, dice);
    let kinds = [Displacement, Displacement, Velocity, Acceleration, Acceleration];
    let sensors = measured.into_iter().map(|mass| dice.pick(&kinds)(mass)).collect();
    let rate = dice.between(0.15, 0.5);
    let damping = dice.between(0.005, 0.05);
    let mut parameters = links(count, rate * rate, dice);
    parameters.extend([damping * rate / 2.0, damping / rate]);
    Plant { parameters, build: masses(driven, sensors), period: TAU / rate }
}

/// Inertias on shafts, free to turn, with encoders and perhaps a tachometer.
fn drive(inputs: usize, dice: &mut Dice) -> Plant {
    let count = inputs + dice.below(2);
    let Placement { driven, measured } = Placement::draw(count, inputs, dice);
    let (encoders, tachometers) = measured.split_at(inputs);
    let encoders = encoders.iter().copied().map(Sensor::Displacement);
    let sensors = encoders.chain(tachometers.iter().copied().map(Sensor::Velocity)).collect();
    let mut parameters = vec![0.0];
    parameters.extend(links(count - 1, dice.between(0.03, 0.3), dice));
    parameters.extend([dice.pick(&[0.0, 0.01, 0.1]), 0.1]);
    Plant { parameters, build: masses(driven, sensors), period: 25.0 }
}

/// Unit heat capacities in a line, with a known heater on the first.
fn thermal_network(inputs: usize, dice: &mut Dice) -> Plant {
    let nodes = inputs + dice.below(4);
    let Placement { driven, measured } = Placement::draw(nodes, inputs, dice);
    let selection =
        move |chosen: &[usize]| Matrix::from_fn(chosen.len(), nodes, |i, j| f64::from(j == chosen[i]));
    let build = move |conductances: &[f64]| {
        let heaters = selection(&driven).transpose().to_owned();
        Ok(Model::builder()
            .a(-ladder(conductances))
            .b(Matrix::identity(nodes, 1))
            .g(heaters)
            .c(selection(&measured)))
    };
    let rate = dice.between(0.02, 0.3);
    Plant { parameters: links(nodes, rate, dice), build: Box::new(build), period: 3.0 / rate }
}

/// One for each input, with some crosstalk. A lone one has an order of up to 8, and the others of up to 4.
fn low_pass_filters(inputs: usize, dice: &mut Dice) -> Plant {
    let orders: Vec<usize> = (0..inputs).map(|_| 2 + dice.below(if inputs == 1 { 7 } else { 3 })).collect();
    let crosstalk = Matrix::from_fn(inputs, inputs, |i, j| if i == j { 1.0 } else { 0.15 * dice.normal() });
    let build = move |cutoffs: &[f64]| {
        let filter = |(&order, &cutoff): (&usize, &f64)| butterworth(order, cutoff).continuous();
        let each = orders.iter().zip(cutoffs).map(filter).collect::<Result<Vec<_>, _>>()?;
        let joined =
            |part: fn(&ContinuousLti) -> View<'_>| block_diagonal(&each.iter().map(part).collect::<Vec<_>>());
        Ok(Model::builder()
            .a(joined(ContinuousLti::a))
            .g(joined(ContinuousLti::g) * &crosstalk)
            .c(joined(ContinuousLti::c)))
    };
    let cutoff = dice.between(0.15, 0.7);
    Plant { parameters: links(inputs, cutoff, dice), build: Box::new(build), period: TAU / cutoff }
}
