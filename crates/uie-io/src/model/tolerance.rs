//! A structure's `tolerance`: a factor on the frequency and one on the damping ratio of each mode, as parameters.
//!
//! With x = [q, q̇], each acceleration is a row `[r, s]` of A or of C. Let Φ hold the modes' shapes, with their ω² and
//! their damping c = 2ζω. For the factors f and g that row becomes
//!
//! ```text
//! [ r·Φ·diag(f²)·Φ⁻¹,   s + r·Φ·diag(c·(f·g − 1)/ω²)·Φ⁻¹ ]
//! ```
//!
//! The shapes stay as they are, and so does any coupling by the damping.

use serde::Deserialize;
use serde_json::Value;
use uie_linalg::{Matrix, solve};
use uie_model::internals::Parameters;
use uie_model::{ContinuousLti, Model, ModelError, Parameter, System};

use crate::IoError;

/// A mode whose ω² is under this share of the largest is a rigid one.
const RIGID: f64 = 1e-14;
/// Neither factor falls under this.
const LEAST_FACTOR: f64 = 0.01;

/// The relative standard deviations.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object such as {\"frequencies\": 0.05, \"damping\": 0.5}")]
pub(super) struct Tolerance {
    #[serde(default)]
    frequencies: f64,
    #[serde(default)]
    damping: f64,
}

/// Where the factors stand, and what they act on.
pub(super) struct ModeFactors {
    /// For each flexible mode, from the lowest: the places of its f and its g among the parameters.
    places: Vec<[Option<usize>; 2]>,
    /// Of each output, and then of each virtual sensor.
    is_acceleration: Vec<bool>,
}

/// The ω² of the modes, rising, and their shapes.
fn modes(plant: &ContinuousLti) -> Result<(Vec<f64>, Matrix), ModelError> {
    let n = plant.dimensions().states / 2;
    let stiffness = -plant.a().get(n.., ..n);
    let is_modal = (0..n).all(|i| (0..n).all(|j| i == j || stiffness[(i, j)] == 0.0));
    let (squares, shapes) = if is_modal {
        ((0..n).map(|i| stiffness[(i, i)]).collect(), Matrix::identity(n, n))
    } else {
        let unfit = || ModelError::Invalid {
            what: "tolerance",
            problem: "needs real modes; give \"modes\" too".into(),
        };
        let eigen = stiffness.eigen().map_err(|_| unfit())?;
        let values: Vec<_> = eigen.S().column_vector().iter().copied().collect();
        if values.iter().any(|value| value.im.abs() > 1e-8 * stiffness.norm_max()) {
            return Err(unfit());
        }
        // Rounding may turn a repeated mode into a pair, whose two parts then span its shapes.
        let entry =
            |i: usize, j: usize| if values[j].im < 0.0 { eigen.U()[(i, j)].im } else { eigen.U()[(i, j)].re };
        (values.iter().map(|value| value.re).collect::<Vec<f64>>(), Matrix::from_fn(n, n, entry))
    };
    let mut order: Vec<usize> = (0..n).collect();
    order.sort_by(|&a, &b| squares[a].total_cmp(&squares[b]));
    Ok((
        order.iter().map(|&mode| squares[mode]).collect(),
        Matrix::from_fn(n, n, |i, j| shapes[(i, order[j])]),
    ))
}

fn structure(model: &Model) -> Option<&ContinuousLti> {
    if let Model::Continuous(System::Invariant(plant)) = model { Some(plant) } else { None }
}

impl Tolerance {
    /// Adds the factors of the `nominal` model of these `keys` to the `parameters`, but for those that are there.
    pub(super) fn of(
        self,
        keys: &Value,
        nominal: &Model,
        parameters: &mut Parameters,
    ) -> Result<ModeFactors, IoError> {
        let Some((plant, sensors)) = structure(nominal).zip(keys.get("sensors")) else {
            return Err(IoError::format(
                "\"tolerance\" is for the modes of a structure; in other models, write the uncertain numbers as \"parameters\"",
            ));
        };
        if let Some(bad) =
            [self.frequencies, self.damping].into_iter().find(|share| !(0.0..=2.0).contains(share))
        {
            return Err(IoError::format(format!(
                "in tolerance: {bad} must be a share from 0 to 2, such as 0.05 for 5%"
            )));
        }
        let (squares, _) = modes(plant)?;
        let rigid =
            squares.iter().take_while(|&&square| square <= RIGID * squares[squares.len() - 1]).count();
        let mut place = |mode: usize, kind: &str, std: f64| {
            let name = format!("mode{}_{kind}", mode + 1);
            let listed = parameters.learned.iter().position(|parameter| parameter.name() == name);
            if listed.is_none() && std > 0.0 {
                parameters.learned.push(Parameter::new(name, 1.0).with_std(std).at_least(LEAST_FACTOR));
                return Some(parameters.learned.len() - 1);
            }
            listed
        };
        let places = (rigid..squares.len())
            .map(|mode| [place(mode, "frequency", self.frequencies), place(mode, "damping", self.damping)]);
        let sensors = sensors.as_array().map_or(std::slice::from_ref(sensors), Vec::as_slice);
        let (unread, read): (Vec<&Value>, Vec<&Value>) =
            sensors.iter().partition(|sensor| sensor["virtual"] == true);
        Ok(ModeFactors {
            places: places.collect(),
            is_acceleration: read
                .iter()
                .chain(&unread)
                .map(|sensor| sensor["kind"] == "acceleration")
                .collect(),
        })
    }
}

impl ModeFactors {
    pub(super) fn apply(&self, model: &Model, values: &[f64]) -> Result<Model, ModelError> {
        let plant = structure(model).expect("the keys are those of a structure");
        let (squares, shapes) = modes(plant)?;
        let n = squares.len();
        let in_modes = |matrix: Matrix| {
            solve(shapes.as_ref(), matrix.as_ref())
                .map_err(|cause| ModelError::Matrix { matrix: "of the modes", cause })
        };
        let damping = in_modes(-plant.a().get(n.., n..) * &shapes)?;
        let mut change = in_modes(Matrix::from_fn(n, 2 * n, |i, j| f64::from(i == j % n)))?;
        let rigid = n - self.places.len();
        change.subrows_mut(0, rigid).fill(0.0);
        for (mode, places) in (rigid..n).zip(&self.places) {
            let [f, g] = places.map(|place| place.map_or(1.0, |place| values[place]));
            let factors = [f * f - 1.0, damping[(mode, mode)] * (f * g - 1.0) / squares[mode]];
            (0..2 * n).for_each(|j| change[(mode, j)] *= factors[j / n]);
        }
        let change = &shapes * change;
        let changed = |rows: uie_linalg::View<'_>, is_acceleration: &dyn Fn(usize) -> bool| {
            let added = rows.subcols(0, n) * &change;
            Matrix::from_fn(rows.nrows(), 2 * n, |i, j| {
                rows[(i, j)] + if is_acceleration(i) { added[(i, j)] } else { 0.0 }
            })
        };
        let a = changed(plant.a(), &|row| row >= n);
        let c = changed(plant.c(), &|row| self.is_acceleration[row]);
        let sensors = plant.virtual_outputs();
        let rows = Matrix::from_fn(sensors.len(), 2 * n, |i, j| sensors[i].c()[j]);
        let rows = changed(rows.as_ref(), &|row| self.is_acceleration[c.nrows() + row]);
        Ok(plant.to_builder().a(a).c(c).virtual_rows(rows.as_ref()).continuous()?.into())
    }
}
