//! The one form of every recursive observer, and the equations that make it one.

use std::collections::BTreeMap;

use uie_linalg::vstack;

use crate::algebra::{from_units, identity, in_units, padded, selector};
use crate::method::{Inputs, Memory};
use crate::plant::Plant;
use crate::task::Task;
use crate::{EstimateError, Matrix, Result};

/// ```text
/// z⁺ (or dz/dt) = N z + L Y + J U          z tends to T x
/// estimate      = V z + M Y + K U
/// ```
///
/// Y stacks y − D·u and its next `depth` samples or derivatives, and U does the same for u. The estimate is
/// x, or `[x, d]` for Hsieh's observer. All in scaled units.
#[derive(Debug, Clone)]
pub(crate) struct Realization {
    pub(crate) n: Matrix,
    pub(crate) l: Matrix,
    pub(crate) j: Matrix,
    pub(crate) t: Matrix,
    pub(crate) v: Matrix,
    pub(crate) m: Matrix,
    pub(crate) k: Matrix,
    pub(crate) depth: usize,
}

/// Matrices by name, as a saved design holds them.
pub(crate) type Saved = BTreeMap<String, Vec<Vec<f64>>>;

const NAMES: [&str; 7] = ["N", "L", "J", "T", "V", "M", "K"];

impl Realization {
    /// The observer whose z is the estimate of x itself.
    pub(crate) fn of_state(n: Matrix, l: Matrix, j: Matrix, depth: usize) -> Self {
        let (t, v) = (identity(n.nrows()), identity(n.nrows()));
        Self { m: &l * 0.0, k: &j * 0.0, n, l, j, t, v, depth }
    }

    pub(crate) fn order(&self) -> usize {
        self.n.nrows()
    }

    /// The units of the rows and of the columns of each of [`NAMES`].
    fn units(task: &Task, order: usize, depth: usize) -> [(Vec<f64>, Vec<f64>); 7] {
        let plant = &task.plant;
        let x = plant.state_units().to_vec();
        let estimate = if estimates_input(task) { plant.estimate_units.clone() } else { x.clone() };
        let z =
            if task.method.traits().memory == Memory::Reduced { vec![x[0]; order] } else { estimate.clone() };
        let (y, u) = (plant.output_units.repeat(depth + 1), vec![1.0; plant.b.ncols() * (depth + 1)]);
        [(&z, &z), (&z, &y), (&z, &u), (&z, &x), (&estimate, &z), (&estimate, &y), (&estimate, &u)]
            .map(|(rows, columns)| (rows.clone(), columns.clone()))
    }

    /// The matrices in the model's units. K is left out where it can only be zero.
    pub(crate) fn named(&self, task: &Task) -> Vec<(&'static str, Matrix)> {
        let matrices = [&self.n, &self.l, &self.j, &self.t, &self.v, &self.m, &self.k];
        let all = NAMES.into_iter().zip(matrices).zip(Self::units(task, self.order(), self.depth));
        let kept = all.take(if estimates_input(task) { 7 } else { 6 });
        kept.map(|((name, matrix), (rows, columns))| (name, from_units(matrix.as_ref(), &rows, &columns)))
            .collect()
    }

    /// The inverse of [`named`](Self::named).
    pub(crate) fn load(task: &Task, saved: &Saved, depth: usize) -> Result<Self> {
        let order = saved.get("N").map_or(0, Vec::len);
        let units = Self::units(task, order, depth);
        let [n, l, j, t, v, m, k] = std::array::from_fn(|index| match (NAMES[index], &units[index]) {
            ("K", (rows, columns)) if !estimates_input(task) => Ok(Matrix::zeros(rows.len(), columns.len())),
            (name, (rows, columns)) => {
                read(saved, name, rows.len(), columns.len()).map(|m| in_units(m.as_ref(), rows, columns))
            }
        });
        Ok(Self { n: n?, l: l?, j: j?, t: t?, v: v?, m: m?, k: k?, depth })
    }

    /// The relative residuals of the equations under which the error obeys `e⁺ = N·e`, whatever u and d are.
    /// The effect of d need only vanish after `projection`, where a switching term cancels the rest.
    pub(crate) fn residuals(&self, plant: &Plant, projection: Option<&Matrix>) -> Vec<(&'static str, f64)> {
        let [of_x, of_u, of_d] = plant.responses(self.depth);
        let (b, g) = (padded(&plant.b, &of_u), padded(&plant.g, &of_d));
        let (states, estimated) = (plant.a.nrows(), self.v.nrows());
        let wanted_x = selector(0..states, estimated).transpose().to_owned();
        let wanted_d = vstack(&[(&g * 0.0).as_ref(), selector(0..estimated - states, g.ncols()).as_ref()]);
        // A matrix that is zero but for rounding counts at the size that it could have had.
        let [t, v, m] = [&self.t, &self.v, &self.m].map(|matrix| matrix.norm_l2().max(1.0));
        let [n, l] = [&self.n, &self.l].map(|matrix| matrix.norm_l2().max(plant.rate));
        let size = |matrix: &Matrix| matrix.norm_l2();
        let relative = |residual: Matrix, terms: f64| {
            if terms > 0.0 { size(&residual) / terms } else { size(&residual) }
        };
        let leak = &self.t * &g - &self.l * &of_d;
        let (leak, stretch) = projection.map_or((leak.clone(), 1.0), |p| (p * &leak, size(p).max(1.0)));
        let dynamics = &self.t * &plant.a - &self.n * &self.t - &self.l * &of_x;
        let known = relative(&self.t * &b - &self.l * &of_u - &self.j, t * size(&b) + l * size(&of_u));
        let readout = [
            relative(wanted_x - &self.v * &self.t - &self.m * &of_x, v * t + m * size(&of_x)),
            relative(wanted_d - &self.m * &of_d, m * size(&of_d).max(1.0)),
            relative(&self.m * &of_u + &self.k, m * size(&of_u).max(size(&b))),
        ];
        vec![
            ("dynamics", relative(dynamics, t * (size(&plant.a) + n) + l * size(&of_x))),
            ("decoupling", relative(leak, stretch * (t * size(&g) + l * size(&of_d)))),
            ("known_inputs", known),
            ("readout", readout.into_iter().sum()),
        ]
    }
}

/// Whether the estimate holds unknown inputs that are no part of the plant's state.
fn estimates_input(task: &Task) -> bool {
    let traits = task.method.traits();
    traits.memory == Memory::Augmented && traits.inputs != Inputs::Modelled
}

pub(crate) fn read(saved: &Saved, name: &str, height: usize, width: usize) -> Result<Matrix> {
    let fits = |rows: &&Vec<Vec<f64>>| rows.len() == height && rows.iter().all(|row| row.len() == width);
    let rows = saved.get(name).filter(fits).ok_or_else(|| {
        EstimateError::Option(format!("the design needs a {height}×{width} matrix {name}; design it again"))
    })?;
    Ok(Matrix::from_fn(height, width, |i, j| rows[i][j]))
}
