//! Whether a stored design holds the numbers that its model gives.

use std::collections::BTreeMap;

use uie_linalg::{Matrix, View, c64, hstack};

use super::Design;

/// A stored number may differ by this share of the largest in its row, or in its column if that is less.
const AGREEMENT: f64 = 1e-6;
/// And by this share of the largest in its matrix, since a whole row may be rounding.
const ROUNDING: f64 = 1e-10;

/// The first key in which `stored` is not `computed`.
pub(super) fn disagreement(stored: &Design, computed: &Design) -> Option<String> {
    // Repeated poles move far more than rounding, but the sums of their powers do not.
    let power_sums =
        |design: &Design| [1, 2].map(|k| design.poles().iter().map(|pole| pole.powi(k)).sum::<c64>());
    let mut sums = power_sums(stored).into_iter().zip(power_sums(computed));
    let same_poles = sums.all(|(a, b)| (a - b).norm() <= AGREEMENT * computed.poles.len() as f64);
    let keys = [
        ("method", stored.method == computed.method),
        ("lag", stored.lag == computed.lag),
        ("priors", stored.priors.is_none() || computed.priors.is_some()),
        ("poles", same_poles && stored.poles.len() == computed.poles.len()),
        ("theorem_5_holds", stored.theorem_5_holds == computed.theorem_5_holds),
    ];
    let gains = differing(&stored.gains(), &computed.gains(), |gains| without_link_basis(gains, computed));
    let matrix = gains.or_else(|| differing(&stored.covariances(), &computed.covariances(), Clone::clone));
    let key = keys.into_iter().find(|(_, agrees)| !agrees).map(|(key, _)| format!("key {key:?}"));
    matrix.map(|name| format!("matrix {name:?}")).or(key)
}

type Matrices<'a> = BTreeMap<&'a str, Matrix>;

/// The first name that only one list has, or whose shapes or `comparable` parts differ.
fn differing<'a>(
    stored: &Matrices<'a>,
    computed: &Matrices<'a>,
    comparable: impl Fn(&Matrices<'a>) -> Matrices<'a>,
) -> Option<&'a str> {
    let shape = |list: &Matrices<'_>, name: &str| list.get(name).map(Matrix::shape);
    let mut names = stored.keys().chain(computed.keys()).copied();
    names.find(|name| shape(stored, name) != shape(computed, name)).or_else(|| {
        let mut pairs = comparable(stored).into_iter().zip(comparable(computed).into_values());
        pairs.find(|((_, stored), computed)| !agrees(stored, computed)).map(|((name, _), _)| name)
    })
}

fn agrees(stored: &Matrix, computed: &Matrix) -> bool {
    let sizes = Matrix::from_fn(computed.nrows(), computed.ncols(), |i, j| computed[(i, j)].abs().max(0.0));
    let columns: Vec<f64> = sizes.col_iter().map(|column| column.norm_max()).collect();
    let floor = ROUNDING * sizes.norm_max() + f64::EPSILON.powi(2);
    sizes.row_iter().map(|row| row.norm_max()).enumerate().all(|(i, row)| {
        columns.iter().enumerate().all(|(j, column)| {
            let [a, b] = [stored[(i, j)], computed[(i, j)]];
            (a - b).abs() <= AGREEMENT * row.min(*column) + floor || (a.is_nan() && b.is_nan())
        })
    })
}

/// The backward pass has a basis for s that rounding may rotate. So the blocks that touch s give way to what does
/// not depend on it: their Markov parameters, and their norms.
fn without_link_basis<'a>(gains: &Matrices<'a>, computed: &Design) -> Matrices<'a> {
    let (Some(forward), Some(backward)) = (gains.get("forward"), gains.get("backward")) else {
        return gains.clone();
    };
    let size = backward.nrows() - computed.model.dimensions().estimated();
    let (filter, offset) = forward.split_at_row(forward.nrows() - size);
    let (transition, _, readout, _) = backward.split_at(size, size);
    let responses = std::iter::successors(Some(offset.to_owned()), |response| Some(transition * response));
    let markov: Vec<Matrix> = responses.take(size + 1).map(|response| readout * response).collect();
    let norms = [offset, transition, readout].map(|block: View<'_>| block.norm_l2());
    Matrices::from([
        ("forward", filter.to_owned()),
        ("backward", backward.get(.., size..).to_owned()),
        ("backward, with forward", hstack(&markov.iter().map(Matrix::as_ref).collect::<Vec<_>>())),
        ("backward or forward", uie_linalg::column(&norms).to_owned()),
    ])
}
