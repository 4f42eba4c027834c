//! The model that the residual generator runs on.
//!
//! Each fault is an unknown input with a noiseless pseudo-measurement. That reads 0 while the fault is taken as
//! absent, and is missing while the fault is left free, so one filter serves every hypothesis.
//!
//! A fault is absent when it is zero in the log's own units. Where the operating point has another value for it, the
//! difference acts through one more known input, which is always 1.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use uie_engine::internals::{ResidualFilter, Weights};
use uie_linalg::{Matrix, View, block_diagonal, column, hstack, vstack};
use uie_model::{
    Baseline, DiscreteModel, EstimateError, Key, Ltv, Matrices, Model, Names, OperatingPoint, Stage,
};
use uie_observability::{FaultRanks, Faults, Structure, Visibility, words};

use super::baseline::Allowance;
use super::generator::{Generator, Route};
use super::scan::{Change, ChiSquare};

/// Of a time-varying model without an end, this many steps are examined.
const HORIZON: usize = 2000;

#[derive(Debug, Clone)]
pub(super) struct Monitored {
    /// Before the first row. Its samples are y, the pseudo-measurements and u.
    pub(super) filter: Generator,
    pub(super) outputs: usize,
    pub(super) inputs: usize,
    operating_point: Option<OperatingPoint>,
    /// Whether the known inputs end with a constant.
    has_constant: bool,
    has_disturbances: bool,
    baseline: Option<Baseline>,
    /// The gain of each fault's pseudo-measurement, which keeps the fault's unit out of the rank decisions.
    gains: Vec<f64>,
    /// The rows after a sample within which the residuals show that it was an outlier.
    pub(super) look_ahead: usize,
    pub(super) steps: Option<usize>,
    states: usize,
    ranks: Option<FaultRanks>,
    /// Of a fault and then those that are free, as far as it was asked for.
    visibilities: Arc<Mutex<HashMap<Vec<usize>, Visibility>>>,
}

impl Monitored {
    pub(super) fn new(
        model: &DiscreteModel,
        faults: &Faults,
        ranks: Option<FaultRanks>,
        baseline: Option<Baseline>,
    ) -> Result<Self, EstimateError> {
        model.nominal_noise().require()?;
        let sizes = model.dimensions();
        let disturbances = faults.disturbances().len();
        let unmeasured = rearranged(model, faults, faults.names().len(), Vec::new())?;
        let gains =
            Weights::of_plant(&unmeasured)?.states.split_off(unmeasured.dimensions().states + disturbances);
        let has_constant = !levels(model, faults).is_empty();
        let filter = generator(model, faults, &gains, sizes.inputs + usize::from(has_constant))?;
        let stage = model.cursor().at(0).map(|stage| blocks(stage, faults, 0, &[], &[]))?;
        let first = stage.into_iter().fold(Model::builder(), |builder, (key, m)| builder.matrix(key, m));
        let structure = Structure::new(&first.discrete()?)?;
        let delay = (0..sizes.states).take_while(|&lag| structure.rank_at_lag(lag) < structure.normal_rank());
        Ok(Self {
            filter,
            outputs: sizes.outputs,
            inputs: sizes.inputs,
            operating_point: model.operating_point().cloned(),
            has_constant,
            has_disturbances: disturbances > 0,
            baseline,
            visibilities: Arc::default(),
            gains,
            look_ahead: delay.count().max(1) + 2,
            steps: model.steps(),
            states: sizes.states,
            ranks,
        })
    }

    pub(super) fn faults(&self) -> usize {
        self.gains.len()
    }

    /// The rows within which a sample shows in the residuals: its own, unless a disturbance could have caused it.
    pub(super) fn own_rows(&self) -> usize {
        if self.has_disturbances { self.look_ahead } else { 1 }
    }

    /// The length of a sample.
    pub(super) fn width(&self) -> usize {
        self.outputs + self.faults() + self.inputs + usize::from(self.has_constant)
    }

    /// Fills in a `sample` from a row of the log, but for its pseudo-measurements.
    #[inline]
    pub(super) fn load(&self, sample: &mut [f64], outputs: &[f64], inputs: &[f64]) {
        let (y, rest) = sample.split_at_mut(self.outputs);
        let (u, constant) = rest[self.faults()..].split_at_mut(self.inputs);
        y.copy_from_slice(outputs);
        u.copy_from_slice(inputs);
        if let Some(point) = &self.operating_point {
            point.subtract(y, u);
            constant.fill(1.0);
        }
    }

    /// How many times as large as an exact model's a statistic of that many healthy `rows` is.
    pub(super) fn scale(&self, rows: usize, change: Change) -> f64 {
        self.baseline.as_ref().map_or(1.0, |baseline| Allowance::new(baseline, rows, change).dispersion.scale)
    }

    /// The `statistics` of the mean and the power of that many `rows`, as an exact model would have them.
    pub(super) fn scaled(&self, statistics: [ChiSquare; 2], rows: usize) -> [ChiSquare; 2] {
        [Change::Mean, Change::Power].map(|change| {
            let ChiSquare { value, freedom } = statistics[change as usize];
            ChiSquare { value: value / self.scale(rows, change), freedom }
        })
    }

    /// Where a fault's pseudo-measurement stands in a sample.
    pub(super) fn slot(&self, fault: usize) -> usize {
        self.outputs + fault
    }

    /// A fault of size 1 has the same effect on the residuals as this reading of its pseudo-measurement.
    pub(super) fn reading(&self, fault: usize) -> f64 {
        -self.gains[fault]
    }

    /// Of `fault`, while the `free` faults are ignored.
    pub(super) fn visibility(&self, fault: usize, free: &[usize]) -> Result<Visibility, EstimateError> {
        let mut known = self.visibilities.lock().unwrap_or_else(PoisonError::into_inner);
        let key = [&[fault], free].concat();
        if let Some(&visibility) = known.get(&key) {
            return Ok(visibility);
        }
        let found =
            self.visibility_within(fault, free, self.steps.map_or(HORIZON, |steps| steps.min(HORIZON)))?;
        known.insert(key, found);
        Ok(found)
    }

    /// In a time-varying model a fault is visible if leaving it free costs more residuals than a delay explains.
    fn visibility_within(
        &self,
        fault: usize,
        free: &[usize],
        rows: usize,
    ) -> Result<Visibility, EstimateError> {
        if let Some(ranks) = &self.ranks {
            return Ok(ranks.visibility(fault, free)?);
        }
        let mut sample = vec![0.0; self.width()];
        free.iter().for_each(|&other| sample[self.slot(other)] = f64::NAN);
        let mut samples = [sample.clone(), sample];
        samples[1][self.slot(fault)] = f64::NAN;
        let mut filters = [self.filter.at_rest(), self.filter.at_rest()];
        let mut counts = [0, 0];
        for _ in 0..rows {
            for ((filter, sample), count) in filters.iter_mut().zip(&samples).zip(&mut counts) {
                filter.step(sample)?;
                *count += filter.residuals().iter().filter(|residual| !residual.is_nan()).count();
            }
            if counts[0] > counts[1] + self.states.min(rows / 4) {
                return Ok(Visibility::Lasting);
            }
        }
        Ok(Visibility::Hidden)
    }

    /// `advice` is what to run for a sensor that would show a hidden fault.
    pub(super) fn check_visible(
        &self,
        faults: &Faults,
        names: &Names,
        advice: &str,
    ) -> Result<(), EstimateError> {
        let mut hidden = Vec::new();
        for (fault, name) in faults.names().iter().enumerate() {
            if self.visibility_within(fault, &[], self.steps.unwrap_or(HORIZON))? == Visibility::Hidden {
                hidden.push(name);
            }
        }
        if hidden.is_empty() {
            return Ok(());
        }
        let hidden = words::cut_short(hidden);
        let condition = match words::cut_short(
            faults.disturbances().iter().map(|&k| &names.unknown_inputs()[k]),
        ) {
            none if none.is_empty() => format!("no output shows the fault {hidden}"),
            all => format!(
                "the fault {hidden} is hidden: the outputs show nothing of it that the disturbances ({all}) could not cause"
            ),
        };
        let remedy = format!("add a sensor, which {advice} names, or leave that fault out");
        Err(EstimateError::Condition { method: "detect", condition, remedy })
    }
}

/// For samples with a pseudo-measurement of each of the `faults`, of these `gains`, and that many known `inputs`.
fn generator(
    model: &DiscreteModel,
    faults: &Faults,
    gains: &[f64],
    inputs: usize,
) -> Result<Generator, EstimateError> {
    let outputs = model.names().outputs();
    let as_it_is = |place: usize| Route { place, factor: 1.0 };
    let mut routes: Vec<Route> = (0..outputs.len()).map(as_it_is).collect();
    let mut carried = Vec::new();
    for (name, &gain) in faults.names().iter().zip(gains) {
        if let Some(place) = outputs.iter().position(|output| output == name) {
            routes.push(Route { place, factor: -gain.recip() });
        } else {
            routes.push(as_it_is(outputs.len() + carried.len()));
            carried.push(gain);
        }
    }
    routes.extend((0..inputs).map(|input| as_it_is(outputs.len() + carried.len() + input)));
    let faults = faults.without_sensors(model.names());
    Ok(Generator::new(ResidualFilter::new(&rearranged(model, &faults, carried.len(), carried)?)?, routes))
}

/// The faults' values at the operating point, unless all are zero.
pub(super) fn levels(model: &DiscreteModel, faults: &Faults) -> Vec<f64> {
    let levels = faults.pick(model.operating_point().map_or(&[], OperatingPoint::unknown_inputs));
    if levels.iter().all(|&level| level == 0.0) { Vec::new() } else { levels }
}

/// The matrices of a step with the disturbances and the first `kept` faults as its unknown inputs, and with a
/// pseudo-measurement for each of the `gains`. Any `levels` of the faults add a known input.
fn blocks(
    stage: Stage<'_>,
    faults: &Faults,
    kept: usize,
    gains: &[f64],
    levels: &[f64],
) -> Vec<(Key, Matrix)> {
    let first = faults.disturbances().len();
    let [g, h] = faults.input_matrices(stage);
    let [b, d] = [(stage.b, &g), (stage.d, &h)].map(|(known, unknown)| match levels {
        [] => known.to_owned(),
        _ => hstack(&[known, (-(unknown.get(.., first..) * column(levels))).as_ref()]),
    });
    let [g, h] = [g, h].map(|m| m.get(.., ..first + kept).to_owned());
    let added = gains.len();
    let padded = |m: View<'_>, rows, columns| block_diagonal(&[m, Matrix::zeros(rows, columns).as_ref()]);
    let readings = Matrix::from_fn(added, h.ncols(), |i, j| if j == first + i { gains[i] } else { 0.0 });
    let mut blocks = vec![
        (Key::A, stage.a.to_owned()),
        (Key::B, b),
        (Key::G, g),
        (Key::C, padded(stage.c, added, 0)),
        (Key::D, padded(d.as_ref(), added, 0)),
        (Key::H, vstack(&[h.as_ref(), readings.as_ref()])),
        (Key::S, padded(stage.noise.s(), 0, added)),
    ];
    blocks.extend(stage.noise.q().map(|q| (Key::Q, q.to_owned())));
    blocks.extend(stage.noise.r().map(|r| (Key::R, padded(r, added, added))));
    blocks
}

/// The model whose every step is changed as [`blocks`] does.
pub(super) fn rearranged(
    model: &DiscreteModel,
    faults: &Faults,
    kept: usize,
    gains: Vec<f64>,
) -> Result<DiscreteModel, EstimateError> {
    let mut cursor = model.cursor();
    let levels = levels(model, faults);
    let first = blocks(cursor.at(0)?, faults, kept, &gains, &levels);
    let mut builder = Model::builder().dt(model.dt()).x0(model.start().mean());
    builder = model.start().covariance().into_iter().fold(builder, |builder, p0| builder.p0(p0));
    builder = first.iter().fold(builder, |builder, (key, matrix)| builder.matrix(*key, matrix));
    if model.as_invariant().is_some() {
        return Ok(builder.discrete_model()?);
    }
    if let Some(steps) = model.table_steps() {
        let mut tables = vec![Vec::new(); first.len()];
        for k in 0..steps {
            let each = tables.iter_mut().zip(blocks(cursor.at(k)?, faults, kept, &gains, &levels));
            each.filter(|(_, (key, _))| model.varies(*key)).for_each(|(table, (_, m))| table.push(m));
        }
        let varying = first.iter().zip(tables).filter(|(_, table)| !table.is_empty());
        let builder = varying.fold(builder, |builder, ((key, _), table)| builder.table(*key, table));
        return Ok(builder.discrete_model()?);
    }
    let (faults, cursor) = (faults.clone(), Mutex::new(cursor));
    let edit = move |k: usize, matrices: &mut Matrices| {
        let read = cursor
            .lock()
            .ok()
            .and_then(|mut cursor| Some(blocks(cursor.at(k).ok()?, &faults, kept, &gains, &levels)));
        match read {
            Some(blocks) => blocks.into_iter().for_each(|(key, matrix)| matrices[key] = matrix),
            // A closure cannot fail, so it gives a step that the reader refuses.
            None => matrices[Key::A][(0, 0)] = f64::NAN,
        }
    };
    Ok(Ltv::from_fn(builder.discrete()?, edit).into())
}
