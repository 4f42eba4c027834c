//! Diagonal scalings of one matrix by powers of two, which round nothing. A sweep costs O(n²), and the
//! transversal O(n³).

use crate::dense::check_square;
use crate::{LinalgError, Matrix, View, check_finite};

/// Scaling only improves a later decision, so stopping at this bound is no failure.
const MAX_SWEEPS: usize = 100;

/// The power of two nearest to `x` that has a finite inverse; 1 if `x` is not a positive number.
pub fn nearest_power_of_two(x: f64) -> f64 {
    if x > 0.0 && x.is_finite() { x.log2().round().clamp(-1020.0, 1020.0).exp2() } else { 1.0 }
}

/// A power of two, and `a` divided by it so that its largest entry is near 1.
pub(crate) fn normalized(a: View<'_>) -> (f64, Matrix) {
    let size = nearest_power_of_two(a.norm_max());
    (size, Matrix::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)] / size))
}

/// A multiplier for each row and each column of a matrix.
#[derive(Debug, Clone)]
pub struct Scaling {
    rows: Vec<f64>,
    columns: Vec<f64>,
}

impl Scaling {
    /// The multiplier of each row.
    pub fn rows(&self) -> &[f64] {
        &self.rows
    }

    /// The multiplier of each column.
    pub fn columns(&self) -> &[f64] {
        &self.columns
    }

    /// `diag(rows) · a · diag(columns)`, for a matrix of the size that was scaled.
    pub fn apply(&self, a: View<'_>) -> Matrix {
        Matrix::from_fn(a.nrows(), a.ncols(), |i, j| self.rows[i] * a[(i, j)] * self.columns[j])
    }
}

/// Scales rows and columns so that the largest entry of each is near 1, whatever their units.
///
/// Curtis and Reid's least-squares fit of the exponents removes the units. Entries at rounding level pull that
/// fit astray, so the transversal of greatest product is then made the largest entries (Olschowka and
/// Neumaier). Each entry counts as data: clear what cancelled out of a computed matrix first, as
/// [`product_without_noise`](crate::product_without_noise) does.
pub fn equilibrate(a: View<'_>) -> Result<Scaling, LinalgError> {
    scale(a, MAX_SWEEPS)
}

/// [`equilibrate`] without the fit. It may leave units in a matrix that is not square and regular, but it moves
/// a well-scaled matrix little, so errors that are small after it were small before.
pub(crate) fn equilibrate_mildly(a: View<'_>) -> Result<Scaling, LinalgError> {
    scale(a, 0)
}

fn scale(a: View<'_>, fitting_sweeps: usize) -> Result<Scaling, LinalgError> {
    check_finite(a)?;
    let (height, width) = a.shape();
    // Rows and columns are the nodes of one graph, whose edges carry the exponents of the entries.
    let mut edges = vec![Vec::new(); height + width];
    for (i, j) in (0..width).flat_map(|j| (0..height).map(move |i| (i, j))).filter(|&at| a[at] != 0.0) {
        let exponent = a[(i, j)].abs().log2();
        edges[i].push((height + j, exponent));
        edges[height + j].push((i, exponent));
    }
    let mut shifts = vec![0.0; height + width];
    let mean = |exponents: &mut dyn ExactSizeIterator<Item = f64>| {
        (exponents.len() as f64).recip() * exponents.sum::<f64>()
    };
    let largest =
        |exponents: &mut dyn ExactSizeIterator<Item = f64>| exponents.fold(f64::NEG_INFINITY, f64::max);
    for _ in 0..fitting_sweeps {
        if relax(&edges, &mut shifts, mean) < 0.02 {
            break;
        }
    }
    relax(&edges, &mut shifts, largest);
    raise_transversal(&edges, &mut shifts, if height <= width { 0..height } else { height..height + width });
    relax(&edges, &mut shifts, largest);
    let mut rows: Vec<f64> = shifts.iter().map(|shift| shift.round().clamp(-1020.0, 1020.0).exp2()).collect();
    let columns = rows.split_off(height);
    Ok(Scaling { rows, columns })
}

/// For each node, its neighbours and the exponents of the entries that join them.
type Edges = [Vec<(usize, f64)>];

/// Shifts each node in turn so that the `excess` of its scaled exponents is zero. Returns the largest change.
fn relax(
    edges: &Edges,
    shifts: &mut [f64],
    excess: fn(&mut dyn ExactSizeIterator<Item = f64>) -> f64,
) -> f64 {
    let mut most = 0.0_f64;
    for (node, edges) in edges.iter().enumerate().filter(|(_, edges)| !edges.is_empty()) {
        let change = excess(&mut edges.iter().map(|&(other, size)| size + shifts[node] + shifts[other]));
        shifts[node] -= change;
        most = most.max(change.abs());
    }
    most
}

/// The Hungarian method. No scaled exponent is positive, before or after; and after, each of `side` that can
/// have a partner of its own has the exponent 0 with it.
fn raise_transversal(edges: &Edges, shifts: &mut [f64], side: std::ops::Range<usize>) {
    let mut partner: Vec<Option<usize>> = vec![None; edges.len()];
    for root in side {
        // Dijkstra's search for the cheapest alternating path to a free node of the other side.
        let mut distance = vec![f64::INFINITY; edges.len()];
        let mut reached_from = vec![root; edges.len()];
        let (mut done, mut open) = (Vec::new(), Vec::new());
        let mut node = root;
        distance[root] = 0.0;
        let end = loop {
            done.push(node);
            for &(other, size) in &edges[node] {
                let through = distance[node] + (-size - shifts[node] - shifts[other]).max(0.0);
                if through < distance[other] {
                    open.extend(distance[other].is_infinite().then_some(other));
                    (distance[other], reached_from[other]) = (through, node);
                }
            }
            let Some(nearest) =
                (0..open.len()).min_by(|&i, &j| distance[open[i]].total_cmp(&distance[open[j]]))
            else {
                break None;
            };
            let other = open.swap_remove(nearest);
            let Some(next) = partner[other] else { break Some(other) };
            (node, distance[next]) = (next, distance[other]);
        };
        let Some(end) = end else { continue };
        for node in done {
            let rise = distance[end] - distance[node];
            shifts[node] += rise;
            partner[node].iter().for_each(|&other| shifts[other] -= rise);
        }
        let mut other = Some(end);
        while let Some(free) = other {
            partner[free] = Some(reached_from[free]);
            other = partner[reached_from[free]].replace(free);
        }
    }
}

/// The similarity `D⁻¹ a D` that gives each row and its column comparable norms (Osborne's iteration).
///
/// `D` is the [`columns`](Scaling::columns) of the result.
pub fn balance(a: View<'_>) -> Result<Scaling, LinalgError> {
    let n = check_square("balancing", a)?;
    let (_, mut work) = normalized(a);
    let mut columns = vec![1.0_f64; n];
    for _ in 0..MAX_SWEEPS {
        let mut converged = true;
        for k in 0..n {
            let others = || (0..n).filter(move |&i| i != k);
            let column: f64 = others().map(|i| work[(i, k)].abs()).sum();
            let row: f64 = others().map(|j| work[(k, j)].abs()).sum();
            if column == 0.0 || row == 0.0 {
                continue;
            }
            let factor = nearest_power_of_two(row.sqrt() / column.sqrt());
            // The diagonal counts in the gain: scaling for less harms nearly triangular matrices.
            let diagonal = work[(k, k)].abs();
            let gains = column * factor + row / factor + diagonal < 0.95 * (column + row + diagonal);
            if gains && (1e-150..1e150).contains(&(columns[k] * factor)) {
                converged = false;
                columns[k] *= factor;
                for i in others() {
                    work[(i, k)] *= factor;
                    work[(k, i)] /= factor;
                }
            }
        }
        if converged {
            break;
        }
    }
    Ok(Scaling { rows: columns.iter().map(|d| d.recip()).collect(), columns })
}
